name: Does dropping data pay?
about: >
  A blobber drops a share of its files to save disk. Its income is shown against an honest blobber's.
  Dropping pays only if income falls by less than the share of the disk that was saved.
blocks: 600
runs: 2
network: { miners: 1, blobbers: 2, auditors: 0 }
settings:
  # The allocation runs out just after the last block, so challenges settle nearly all the pay.
  storagesc.time_unit: 610s
workload:
  allocations:
    - { data: 1, parity: 1, files: 20, file_size: 32KiB }
timeline:
  - { at: 0, node: blobber01, fault: cheat, strategy: steer, fraction: $dropped }
finalize: true
sweep:
  dropped: [0, 0.25, 0.5, 0.75, 1]
  storagesc.blobber_slash: [0.1, 1]
expect:
  - { metric: blobber01.miss_rate, near: $dropped }
  - { metric: blobber02.missed, equals: 0 }
plot: [blobber01.relative_income]
