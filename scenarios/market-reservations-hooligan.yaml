name: A hooligan, and whether reservation collateral may reach zero
about: >
  Half of the providers reserve whatever they can, again and again, and fill nothing. They forfeit only
  the reservations during which another slot of the request was filled. The collateral falls from 0.05
  to the last value.
blocks: 600
network: { miners: 1, blobbers: 12, validators: 3, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 20
  marketsc.request_expiry: 64s
  # With these, a request of 128KiB at 1638.4 tokens per GiB pays each holder 0.1 tokens.
  storagesc.min_alloc_size: 1
  storagesc.max_write_price: 20000
market:
  mechanism: reservations
  requests: [{ count: 2, every: 0, size: 128KiB, price: 1638.4 }]
  attack: { by: hooligan_provider, identities: 6 }
sweep:
  marketsc.reservations.last_collateral: [0, 0.005, 0.05]
expect:
  - { metric: attacker_slots, equals: 0 }
  # Honest providers fill some slots here, so it forfeits something.
  - { metric: attacker_profit, at_most: -0.03 }
  - { metric: advantage, at_most: -0.3 }
  - { metric: victims_forfeit, equals: 0 }
plot: [attacker_profit, honest_profit, advantage, delay, starts_lost, wasted_downloads]
