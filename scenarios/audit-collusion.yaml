name: Two colluding partners
about: >
  Two holders drop their shards, keep the hashes, vouch for each other, and play dead when asked for
  bytes. They win no audit and get no pay, since each must also serve a block. As the only two copies
  they still pass every spot check, with the file gone. An honest partner, or an auditor that can
  rebuild the shard, convicts them.
blocks: 60
network: { miners: 1, blobbers: 4 }
settings: { auditsc.epoch: 10, auditor.spot_checks.interval: 2, auditor.spot_checks.holders: 4 }
workload:
  allocations:
    - { data: $data, parity: $parity, file_size: 128KiB }
timeline:
  - { node: blobber01, fault: collude }
  - { node: blobber02, fault: collude }
sweep:
  data: [1, 2]
  parity: [1, 2]
expect:
  - { metric: false_convictions, equals: 0 }
  - { metric: false_positives, equals: 0 }
  - { metric: blobber01.passed, at_most: 1 }
  - { metric: audits, at_least: 5 }
  - { metric: blobber01.audits_won, equals: 0 }
  - { metric: blobber02.audits_won, equals: 0 }
  - { metric: blobber01.audit_pay, equals: 0 }
  - { metric: blobber02.audit_pay, equals: 0 }
  - { metric: spot_failures, equals: 0, when: { data: 1, parity: 1 } }
  - { metric: files_lost, equals: 1, when: { parity: 1 } }
  - { metric: files_lost, equals: 0, when: { parity: 2 } }
  - { metric: audits_lost, at_least: 2, when: { parity: 2 } }
  # With too few shards left to rebuild theirs, they count as silent, and are not convicted.
  - { metric: audits_lost, equals: 0, when: { parity: 1 } }
plot: [blobber01.audits_won, audits_lost, blobber01.spot_failure_rate, blobber01.miss_rate, files_lost]
