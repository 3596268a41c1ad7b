name: Bad validators in the majority
about: >
  Four of seven validators reject everything. An honest blobber fails whenever two or three of a
  challenge's three are among them: (6 × 3 + 4) of the 35 possible draws, or 0.6286.
blocks: 500
runs: 4
network: { miners: 1, validators: 7, auditors: 0 }
workload:
  allocations:
    - { files: 4 }
timeline:
  - { at: 0, node: validator01, fault: reject_all }
  - { at: 0, node: validator03, fault: reject_all }
  - { at: 0, node: validator04, fault: reject_all }
  - { at: 0, node: validator07, fault: reject_all }
expect:
  - { metric: miss_rate, near: 0.6286 }
  - { metric: files_lost, equals: 0 }
