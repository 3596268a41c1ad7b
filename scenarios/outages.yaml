name: Miner and sharder outages
about: >
  Miners and sharders go down one by one, then all together, and come back. Blocks stop only while no
  miner is left, and no honest blobber misses a challenge.
blocks: 400
runs: 2
network: { sharders: 2, auditors: 0 }
workload:
  allocations:
    - { files: 4 }
  change_every: 7
timeline:
  - { at: 20, node: miner01, fault: offline }
  - { at: 40, node: miner02, fault: offline }
  - { at: 60, node: miner03, fault: offline }
  - { at: 80, node: miner01, fault: clear }
  - { at: 100, node: miner02, fault: clear }
  - { at: 100, node: miner03, fault: clear }
  - { at: 150, node: sharder01, fault: offline }
  - { at: 180, node: sharder02, fault: offline }
  - { at: 300, node: sharder01, fault: clear }
  - { at: 330, node: sharder02, fault: clear }
expect:
  - { metric: halted_blocks, equals: 20 }
  - { metric: missed, equals: 0 }
  - { metric: open, at_most: 5 }
  - { metric: files_lost, equals: 0 }
plot: [passed, missed, halted_blocks, writes_refused]
