name: The literal curve
about: >
  With one more bit of distance in each interval, nobody is eligible until the last few, and then
  everyone is.
blocks: 1000
network: { miners: 1, blobbers: $providers, validators: 3, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 20
  marketsc.window.curve: literal
market:
  mechanism: window
  requests: [{ count: 3 }]
sweep:
  providers: [20, 200]
expect:
  - { metric: started, equals: 3 }
  # 96% of the 300 seconds until expiry.
  - { metric: blocks_to_fill, at_least: 288 }
plot: [waste_per_slot, peak_load, blocks_to_start, winners, top_share]
