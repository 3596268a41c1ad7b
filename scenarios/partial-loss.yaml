name: Partial loss
about: >
  A blobber loses a share of 100 equal files of one block each. It should miss just that share of its
  challenges.
blocks: 500
runs: 3
network: { miners: 1, blobbers: 1, auditors: 0 }
workload:
  allocations:
    - { data: 1, parity: 0, files: 100, file_size: 1KiB }
timeline:
  - { at: 0, node: blobber01, fault: lose, fraction: $loss }
sweep:
  loss: [0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5]
expect:
  - { metric: blobber01.miss_rate, near: $loss }
plot: [blobber01.miss_rate, blobber01.blocks_to_detection]
