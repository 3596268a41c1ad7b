name: What an audit catches
about: >
  After one clean audit, a holder has one bit flipped, or drops its shard and keeps the hash. It loses
  the next audit and is replaced, whether its partner is a copy or the auditor. No partner is penalized.
blocks: 130
runs: 2
network: { miners: 1 }
proofs: audits
settings: { auditsc.epoch: 20 }
workload:
  allocations:
    - { data: $shards, parity: $shards, file_size: 256KiB }
timeline:
  - { at: 30, node: blobber01, fault: $fault }
sweep:
  fault: [bitrot, hashes_only]
  shards: [1, 2]
expect:
  # An epoch, three blocks of delay, and the block that records the result.
  - { metric: blobber01.blocks_to_lost_audit, at_most: 24 }
  - { metric: blobber01.evictions, equals: 1 }
  - { metric: false_convictions, equals: 0 }
  - { metric: blobber02.audits_won, at_least: 6 }
  - { metric: repairs, equals: 1 }
  - { metric: files_lost, equals: 0 }
plot: [blobber01.blocks_to_lost_audit, blobber01.blocks_to_repair, false_convictions]
