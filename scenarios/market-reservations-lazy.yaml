name: A lazy provider, under reservations
about: >
  A quarter of the providers reserve one slot of each request, and never fill it.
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
  requests: [{ count: 4, size: 128KiB, price: 1638.4 }]
  attack: { by: lazy_provider, identities: 3 }
expect:
  - { metric: started, equals: 4 }
  - { metric: attacker_slots, equals: 0 }
  - { metric: attacker_profit, at_most: 0 }
plot: [attacker_profit, honest_profit, advantage, delay, starts_lost, wasted_downloads]
