name: A clever provider, and how far the fill reward must stay below the collateral
about: >
  Two full providers walk away from a slot that pays 0.1 tokens when a later one, with its fill
  reward, pays more. The later one pays 0.1, 0.2 or 0.4. The collateral is 0.1, and the fill reward
  starts at the collateral over the factor.
blocks: 600
network: { miners: 1, blobbers: 12, validators: 3, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 20
  marketsc.request_expiry: 64s
  marketsc.fill_time: 10s
  # With these, a request of 128KiB at 1638.4 tokens per GiB pays each holder 0.1 tokens.
  storagesc.min_alloc_size: 1
  storagesc.max_write_price: 20000
  # Each blobber has room for one slot.
  storagesc.min_blobber_capacity: 64KiB
  blobber.capacity: 64KiB
market:
  mechanism: window
  requests:
    - { count: 2, every: 0, size: 128KiB, price: 1638.4 }
    - { at: 70, size: 128KiB, price: $price }
  attack: { by: clever_provider, identities: 2 }
sweep:
  price: [1638.4, 3276.8, 6553.6]
  marketsc.window.fill_reward_factor: [1, 10]
expect:
  - { metric: files_lost, equals: 0 }
  - { metric: victims_forfeit, equals: 0 }
  - { metric: advantage, at_most: 0, when: { price: 1638.4 } }
plot: [attacker_profit, honest_profit, advantage, slots_abandoned]
