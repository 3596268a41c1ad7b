name: Race, window and reservations, up to 2,000 providers
about: >
  The same as scenarios/market-mechanisms.yaml, with a network that is too large to run on every
  commit.
blocks: 1000
network: { miners: 1, blobbers: $providers, validators: 3, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 20
market:
  mechanism: $mechanism
  requests: [{ count: 3 }]
sweep:
  providers: [20, 200, 2000]
  mechanism: [race, window, reservations]
expect:
  - { metric: started, equals: 3 }
  - { metric: files_lost, equals: 0 }
  - { metric: waste_per_slot, equals: 49, when: { providers: 200, mechanism: race } }
  - { metric: waste_per_slot, at_most: 4.9, when: { providers: 200, mechanism: window } }
  - { metric: waste_per_slot, at_most: 4.9, when: { providers: 200, mechanism: reservations } }
plot: [waste_per_slot, peak_load, blocks_to_start, winners, top_share]
