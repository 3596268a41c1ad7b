# Every setting, with its default. This file is compiled into the binary.
#
# `holdfast devnet --config FILE` reads a file like this one, which may give only the keys it
# changes. `--set storagesc.validators_per_challenge=5` changes one key.
#
# Amounts are tokens, with up to 10 decimals. Rates are exact, with up to 9 decimals. Sizes are bytes
# or 64MiB, 1GB. Durations are whole seconds: 90s, 1h30m, 30d. "Live time" is the sum of the gaps
# between blocks, each capped by chain.max_block_gap, so a jump of the clock ends no deadline.

smart_contracts:
  storagesc:
    # Allocations. Prices are tokens per GiB and time unit; an allocation lasts one time unit.
    time_unit: 720h
    min_alloc_size: 1048576
    max_blobbers_per_allocation: 40
    # Share of an allocation's price that cancelling pays to its blobbers.
    cancellation_charge: 0.2
    # Expired allocations that each block settles by itself. With 0 they wait for finalize_allocation.
    finalize_per_block: 16
    # With true, growing or extending an allocation gives each slot its blobber's present prices.
    reprice_on_extension: false
    writepool:
      min_lock: 0.1
    readpool:
      min_lock: 0

    # Providers.
    min_blobber_capacity: 10737418240
    min_write_price: 0.001
    max_write_price: 7
    max_read_price: 7
    # The least and the most that one delegate may stake on one provider.
    min_stake: 0.01
    max_stake: 20000
    max_delegates: 200
    # The highest service charge.
    max_charge: 0.5
    # Whether a provider may name its own account as its delegate wallet.
    allow_self_delegate: true
    stakepool:
      # Share of its stake that a killed provider loses.
      kill_slash: 0.5
    # A provider is healthy for this much live time after a health check.
    health_check_period: 1h

    # Challenges.
    challenge_enabled: true
    # A challenge is drawn in every round that this divides.
    challenge_generation_gap: 1
    # The challenges drawn in such a round, each of another blobber. At most 50.
    challenges_per_block: 1
    validators_per_challenge: 3
    # Blobbers drawn in one round before giving up on finding one with data to prove.
    max_blobber_select_for_challenge: 5
    # A challenge expires after this much live time or this many rounds, whichever comes first.
    max_challenge_completion_time: 10m
    max_challenge_completion_rounds: 1200
    # Share of a passed challenge's pay that goes to its validators, and to how many at most.
    validator_reward: 0.025
    num_validators_rewarded: 10
    # Share of a missed challenge's pay that is taken from the blobber's stake.
    blobber_slash: 0.10
    # The slash for an expired challenge is returned on a proof of its byte within this much live time.
    slash_return_time: 1h

    # Every trigger_period rounds, block_reward is shared among that period's challenges, until the
    # reserve set aside at genesis is used up. Each that was passed pays its blobber.
    block_reward:
      block_reward: 0
      trigger_period: 30

    # What an assigner's marker buys, and the most that the owner may let an assigner give away.
    free_allocation_settings:
      data_shards: 2
      parity_shards: 2
      size: 64MiB
      # Share of the marker's tokens that goes to the recipient's read pool.
      read_pool_fraction: 0
    max_individual_free_allocation: 100
    max_total_free_allocation: 10000

  faucetsc:
    # What `pour` gives when the transaction asks for nothing, and the most it gives.
    pour_amount: 10
    max_pour_amount: 100
    # With false, a pour that asks for more than the most gives pour_amount.
    refuse_large_pours: true

  minersc:
    # Stakes on miners and sharders, with the meanings that these keys have under storagesc.
    min_stake: 0.01
    max_stake: 20000
    max_delegates: 200
    max_charge: 0.5
    # The share of each fee that goes to the block's miner. Sharders take turns at the rest.
    share_ratio: 1

  auditsc:
    # Blocks in an audit epoch.
    epoch: 300
    # What a passed audit pays, as a share of the price of storing the slot's bytes for that epoch.
    reward: 0.1
    # The inner ring grows from here under backlog. The other auditors are candidates.
    min_ring: 1
    # Live time for which ten failed spot checks in a row exclude a blobber, unless it passes one.
    exclusion_period: 1h
    # With this on, a new blobber does proof of work, and gets slots once it has kept three chunks.
    admission:
      enabled: false
      work_bits: 12
    eviction:
      # Failed or expired challenges in a row that make an auditor look at a slot.
      missed_challenges: 3
      # Share of the slot's price that an evicted holder loses from its stake.
      slash: 0.1

  marketsc:
    # How a freed slot finds its next holder: race, window or reservations.
    repair_mechanism: window
    # Live time in which a window reaches every address, for a new request and for a repair.
    request_expiry: 5m
    repair_expiry: 1m
    # How long a slot stays open after that. This and a reservation last 1s more for each 16 MiB.
    fill_time: 30s
    # How long a request waits for its first upload.
    content_time: 30m
    # The least that a client may ask the holder of a slot to stake.
    min_collateral: 0.1
    window:
      # smooth, or literal for one more bit of distance in each of the 256 intervals.
      curve: smooth
      # The share of addresses eligible at half time, and the bounds on a client's own choice.
      dispersal: 0.2
      min_dispersal: 0.05
      max_dispersal: 0.9
      # Each block draws a factor in this range for each slot, which scales that step's growth.
      min_r: 0.5
      max_r: 1.5
      # A window is never so small that it holds fewer blobbers than this, on average.
      least_providers: 0
      # The fill reward starts at min_collateral over this, and keeps that share in each interval.
      fill_reward_factor: 10
      fill_reward_decay: 0.98
      # What a client loses if its request never starts. The mode is fee or collateral.
      pay2play: 0.05
      pay2play_mode: fee
    reservations:
      per_slot: 3
      expiry: 15s
      # From the opening to the expiry, the collateral falls evenly and the reward rises.
      first_collateral: 0.05
      last_collateral: 0.005
      first_reward: 0.001
      last_reward: 0.01

chain:
  # `pour` and a provider's routine calls are free.
  min_fee: 0.001
  # A signature does not cover the fee, so this bounds what a relay could raise it to.
  max_fee: 10
  max_block_transactions: 1000
  # The most live time that passes between two blocks.
  max_block_gap: 5s
  allow_self_transfer: true
  screst:
    # With true, a `limit` over 50 is refused. Otherwise the page has 50.
    refuse_long_pages: false
    # With true, all-challenges without a `limit` gives up to 100,000. Otherwise it gives 20.
    list_all_challenges: false

# The rest configures the nodes, not the chain.
blobber:
  capacity: 1TiB
  write_price: 1
  read_price: 0
  stake: 1024
  service_charge: 0.1
  # The Züs SDK does not sign a listing. With true, its listings are refused.
  require_signed_listing: false
  # With true, X-App-Client-Signature will do alone. It names no blobber, so any that has seen it can read
  # the owner's files at all the others.
  accept_old_signature: false
  # With true, a download needs only the owner's id, which is public, so anyone can read unencrypted files.
  allow_unsigned_download: false
  # The HTTP status for a signature that is missing or wrong: 400 or 403.
  bad_signature_status: 403
  # How long the files that the last write removed or replaced are kept, so that it can be rolled back.
  rollback_time: 5m
  challenge_response:
    # New challenges that a blobber proves in one round.
    num_workers: 5
    # Times it asks a silent validator once a second. After that it asks every 5s, until the deadline.
    validator_attempts: 30
    # Answers sent to the chain together, and the rest it takes when none is waiting.
    batch_size: 5
    pause: 2s

validator:
  stake: 100
  service_charge: 0.1

auditor:
  # Storage groups that are audited at once.
  pool_size: 3
  # The most blocks that the request for a range's hash is held back.
  max_delay: 3
  # Every so many blocks it draws a chunk of the next allocation, and checks so many holders of it.
  spot_checks:
    interval: 20
    holders: 2
  # How long a suspect may stay silent, or refuse the writes that it missed, before it is evicted.
  outage: 5m
  # How long a slot may lack writes that k others have, before it is brought up to date.
  # One that has a write which fewer than k took is rolled back after four times as long.
  lag: 30s
  # How long before it looks again at a suspect that proved sound, or offers a slot again.
  retry: 2m
