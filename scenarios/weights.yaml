name: Blobbers are drawn by weight
about: >
  Three blobbers hold under 1 MiB each, with 1024, 2024 and 5024 tokens staked. Their weights are
  20 × stake + 10000: 30480, 50480 and 110480, of 191440 in all.
blocks: 500
runs: 4
network: { miners: 1, blobbers: 3, auditors: 0 }
workload:
  allocations:
    - { data: 2, parity: 1 }
timeline:
  - { at: 0, node: blobber02, stake: 1000 }
  - { at: 0, node: blobber03, stake: 4000 }
expect:
  - { metric: blobber01.draw_rate, near: 0.1592 }
  - { metric: blobber02.draw_rate, near: 0.2637 }
  - { metric: blobber03.draw_rate, near: 0.5771 }
plot: [blobber01.draw_rate, blobber02.draw_rate, blobber03.draw_rate]
