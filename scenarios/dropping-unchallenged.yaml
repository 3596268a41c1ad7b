name: Does dropping data pay if no challenge comes?
about: >
  A blobber drops a share of its files, and is never challenged. All of its pay rests on the one byte of
  its closing claim, so a run gives it everything or costs it the slash, and only the mean says anything.
blocks: 10
runs: 8
network: { miners: 1, blobbers: 2, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 100000
workload:
  allocations:
    - { data: 1, parity: 1, files: 20, file_size: 1KiB }
timeline:
  - { at: 0, node: blobber01, fault: cheat, strategy: steer, fraction: $dropped }
finalize: true
sweep:
  dropped: [0, 0.25, 0.5, 0.75, 1]
expect:
  - { metric: challenges, equals: 0 }
  - { metric: blobber01.relative_income, at_least: 0.999, when: { dropped: 0 } }
  - { metric: blobber01.earned, equals: 0, when: { dropped: 1 } }
  - { metric: blobber01.relative_income, at_most: -0.099, when: { dropped: 1 } }
  - { metric: blobber02.slashed, equals: 0 }
plot: [blobber01.relative_income]
