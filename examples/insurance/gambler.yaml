name: A gambling blobber
about: >
  One of four holders drops a share of its shards, and proves another byte when it is challenged on
  one. The owner has insured the allocation.
blocks: 200
network: { blobbers: 4, auditors: 0 }
workload:
  allocations: [{ files: 20, file_size: 64KiB }]
timeline:
  - { call: insurance.fund, from: 1, value: 100 }
  - { call: insurance.insure, input: { allocation_id: $allocation01 }, value: 1 }
  - { node: blobber01, fault: gambler, fraction: $dropped }
finalize: true
sweep:
  dropped: [0, 0.5, 1]
expect:
  - { metric: insurance.PaidOut, equals: 0, when: { dropped: 0 } }
  - { metric: insurance.PaidOut, equals: 1, when: { dropped: 0.5 } }
  - { metric: insurance.PaidOut, equals: 1, when: { dropped: 1 } }
plot: [blobber01.relative_income, blobber01.miss_rate, insurance.balance]
