name: A clever provider, under reservations
about: >
  Two requests open together, and one pays four times as much. Providers have room for one slot, and
  the clever ones drop a reservation of the cheaper while the dearer is on offer.
blocks: 600
runs: 2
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
  mechanism: reservations
  requests:
    - { size: 128KiB, price: 1638.4 }
    - { size: 128KiB, price: 6553.6 }
  attack: { by: clever_provider, identities: 3 }
expect:
  - { metric: started, equals: 2 }
  - { metric: victims_forfeit, equals: 0 }
plot: [attacker_profit, honest_profit, advantage, delay, victims_loss, burned]
