# `--preset zus`: the settings in which Züs differs from sc.yaml, which explains each key. The preset also
# makes the wallets bls0chain. `--config`, `--set` and `--signature-scheme` win over it.

smart_contracts:
  storagesc:
    challenge_generation_gap: 3
    health_check_period: 90m
    reprice_on_extension: true
    allow_self_delegate: false
    block_reward:
      block_reward: 0.06
    free_allocation_settings:
      data_shards: 4
      size: 10000000
  faucetsc:
    refuse_large_pours: false
  minersc:
    min_stake: 0
    share_ratio: 0.16

chain:
  allow_self_transfer: false
  screst:
    refuse_long_pages: true
    list_all_challenges: true

blobber:
  write_price: 0.025
  bad_signature_status: 400
  # These two let others read your files. Keep such a network on loopback.
  accept_old_signature: true
  allow_unsigned_download: true
