name: A greedy provider, under reservations
about: >
  Its identities go for different slots of each request. Once they have more than the parity they all
  try to walk away, to make the request fail. The contract lets only as many go as there is parity, and
  each of those loses its collateral.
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
  attack: { by: greedy_provider, identities: $identities }
sweep:
  identities: [3, 9]
expect:
  - { metric: started, equals: 4 }
  - { metric: requests_failed, equals: 0 }
  - { metric: files_lost, equals: 0 }
  - { metric: victims_forfeit, equals: 0 }
  # Two at most from each of four requests.
  - { metric: slots_abandoned, at_least: 2, at_most: 8, when: { identities: 9 } }
  - { metric: advantage, at_most: -0.3, when: { identities: 9 } }
plot: [attacker_profit, honest_profit, advantage, attacker_slots, slots_abandoned, requests_failed]
