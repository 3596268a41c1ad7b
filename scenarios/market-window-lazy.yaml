name: A lazy provider, and whether a window needs two providers
about: >
  A quarter of the providers wait ten blocks once a window reaches them. The window is made to hold
  at least so many providers on average.
blocks: 600
network: { miners: 1, blobbers: 20, validators: 3, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 20
  marketsc.request_expiry: 64s
  marketsc.fill_time: 10s
  # With these, a request of 128KiB at 1638.4 tokens per GiB pays each holder 0.1 tokens.
  storagesc.min_alloc_size: 1
  storagesc.max_write_price: 20000
market:
  mechanism: window
  requests: [{ count: 4, size: 128KiB, price: 1638.4 }]
  attack: { by: lazy_provider, identities: 5, patience: 10 }
sweep:
  marketsc.window.least_providers: [0, 2, 5]
expect:
  - { metric: started, equals: 4 }
  - { metric: victims_forfeit, equals: 0 }
plot: [attacker_profit, honest_profit, advantage, delay, blocks_to_start, waste_per_slot]
