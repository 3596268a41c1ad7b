name: A lazy client
about: >
  It posts two requests and supplies nobody, for four fees of 0.001. No slot is filled, so those who
  reserve one get their collateral back, and lose only time.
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
  mechanism: reservations
  requests: [{ count: 2, every: 0, size: 128KiB, price: 1638.4 }]
  attack: { by: lazy_client }
expect:
  - { metric: attacker_profit, equals: -0.004 }
  - { metric: requests_expired, equals: 2 }
  - { metric: unserved_bids, at_least: 8 }
  - { metric: victims_forfeit, equals: 0 }
  - { metric: burned, equals: 0 }
plot: [attacker_profit, victims_forfeit, unserved_bids]
