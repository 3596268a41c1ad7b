name: A withholding client
about: >
  It posts four requests and supplies nobody, beside an honest client. Each costs it the Pay2Play of
  0.05 and two fees of 0.001.
blocks: 600
network: { miners: 1, blobbers: 12, validators: 3, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 20
  marketsc.request_expiry: 64s
  marketsc.fill_time: 10s
  # With these, a request of 128KiB at 1638.4 tokens per GiB pays each holder 0.1 tokens.
  storagesc.min_alloc_size: 1
  storagesc.max_write_price: 20000
market:
  mechanism: window
  requests:
    - { count: 4, every: 0, size: 128KiB, price: 1638.4 }
    - { count: 2, target: false, size: 128KiB, price: 1638.4 }
  attack: { by: withholding_client }
sweep:
  marketsc.window.pay2play_mode: [fee, collateral]
expect:
  - { metric: attacker_profit, equals: -0.208 }
  - { metric: requests_expired, equals: 4 }
  - { metric: starts_lost, equals: 0 }
  - { metric: victims_forfeit, equals: 0 }
plot: [attacker_profit, unserved_bids, victims_forfeit, starts_lost]
