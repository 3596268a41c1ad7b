name: Partial storage
about: >
  A holder drops m bytes from the middle of every chunk. Of the 65,281 offsets of a sample, m + 255 touch
  them, so that share of its spot checks should fail.
blocks: 1
network: { miners: 1, blobbers: 2 }
proofs: none
workload:
  allocations:
    - { data: 1, parity: 1, file_size: 256KiB }
timeline:
  - { node: blobber01, fault: partial, fraction: $dropped }
  - { node: blobber01, check: 3000 }
sweep:
  dropped: [0.001, 0.01, 0.1, 0.5]
expect:
  # m is 66, 655, 6,554 and 32,768.
  - { metric: blobber01.spot_failure_rate, near: 0.004917, when: { dropped: 0.001 } }
  - { metric: blobber01.spot_failure_rate, near: 0.01394, when: { dropped: 0.01 } }
  - { metric: blobber01.spot_failure_rate, near: 0.1043, when: { dropped: 0.1 } }
  - { metric: blobber01.spot_failure_rate, near: 0.5059, when: { dropped: 0.5 } }
plot: [blobber01.spot_failure_rate]
