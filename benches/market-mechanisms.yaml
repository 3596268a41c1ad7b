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
plot: [waste_per_slot, peak_load, blocks_to_start, winners, top_share]
