name: Three proof systems
about: >
  One of four holders of a 2+2 allocation drops a share of 20 files, with one proof system on at a time.
  Each is set to look at that holder once in twelve blocks. Read the costs where nothing is lost, and take
  off those of `none`.
blocks: 240
network: { miners: 1, blobbers: 4 }
proofs: $system
settings:
  storagesc.challenge_generation_gap: 3
  auditor.spot_checks.interval: 12
  auditor.spot_checks.holders: 4
  auditsc.epoch: 12
workload:
  allocations:
    - { data: 2, parity: 2, files: 20, file_size: 128KiB }
timeline:
  # After the first audit, when holders have the hashes that a cheat would keep.
  - { at: 18, node: blobber01, fault: cheat, strategy: forge_root, fraction: $lost }
sweep:
  lost: [0, 0.2, 0.5, 1]
  system: [none, challenges, spot_checks, audits]
expect:
  - { metric: false_positives, equals: 0 }
  - { metric: false_convictions, equals: 0 }
  - { metric: files_lost, equals: 0 }
  - { metric: proof_bytes_per_block, equals: 0, when: { system: none } }
  - { metric: blobber01.blocks_to_detection, at_most: 222, when: { lost: 1, system: challenges } }
  - { metric: blobber01.blocks_to_spot_failure, at_most: 13, when: { lost: 1, system: spot_checks } }
  - { metric: blobber01.blocks_to_lost_audit, at_most: 16, when: { lost: 1, system: audits } }
  # Four checks of 92 + 64 + 2 × (92 + 256) bytes in every twelve blocks.
  - { metric: proof_bytes_per_block, equals: 284, when: { lost: 0, system: spot_checks } }
plot: [blobber01.blocks_to_any_detection, proof_bytes_per_block, cpu_us_per_block]
