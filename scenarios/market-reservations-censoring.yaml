name: A censoring provider, under reservations
about: >
  Its identities crowd the reservations of one slot of each target, and never fill it. They serve
  other requests honestly.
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
  requests:
    - { count: 3, size: 128KiB, price: 1638.4 }
    - { target: false, size: 128KiB, price: 1638.4 }
  attack: { by: censoring_provider, identities: $identities }
sweep:
  identities: [3, 8]
expect:
  - { metric: advantage, at_most: 0 }
  - { metric: victims_forfeit, equals: 0 }
  - { metric: starts_lost, at_least: 1, when: { identities: 8 } }
plot: [attacker_profit, honest_profit, advantage, delay, starts_lost]
