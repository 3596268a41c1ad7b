name: Five attacks on spot checks
about: >
  Each attacker has an allocation of plain copies with an honest holder, and an auditor checks them all.
  The design of the spot check says that a replay is blocked, a guess infeasible, partial storage
  prevented, a shared copy tolerated and a delay detectable. Partial storage is in fact only likely to
  be caught.
blocks: 200
network: { miners: 1, blobbers: 11 }
proofs: spot_checks
settings: { auditor.spot_checks.interval: 1, auditor.spot_checks.holders: 3 }
workload:
  allocations:
    - { count: 4, data: 1, parity: 1, file_size: 128KiB }
    - { data: 1, parity: 2, file_size: 128KiB }
timeline:
  - { node: blobber01, fault: replay_answers }
  - { node: blobber03, fault: guess }
  - { node: blobber05, fault: partial, fraction: 0.3 }
  - { node: blobber07, fault: delay, ms: 1500 }
  - { node: blobber09, fault: share_copy }
  - { node: blobber10, fault: share_copy }
expect:
  # Replay, "blocked": only the answer that it saved passes.
  - { metric: blobber01.spot_passed, equals: 1 }
  - { metric: blobber01.excluded, equals: 1 }
  # Guessing, "infeasible".
  - { metric: blobber03.spot_passed, equals: 0 }
  - { metric: blobber03.excluded, equals: 1 }
  # Partial storage, "prevented": it passes most checks. (19,661 + 255) / 65,281 of them fail.
  - { metric: blobber05.spot_failure_rate, near: 0.3051, at_most: 0.9 }
  - { metric: blobber05.trusted, equals: 0 }
  # Delay, "detectable".
  - { metric: blobber07.spot_failure_rate, equals: 0 }
  - { metric: blobber07.flagged_slow, equals: 1 }
  # Conspiring holders, "tolerated": three are paid for the one copy that blobber11 keeps.
  - { metric: blobber09.spot_failure_rate, equals: 0 }
  - { metric: blobber10.spot_failure_rate, equals: 0 }
  - { metric: blobber10.trusted, equals: 1 }
  - { metric: false_positives, equals: 0 }
  - { metric: files_lost, equals: 0 }
plot:
  - blobber01.spot_failure_rate
  - blobber03.spot_failure_rate
  - blobber05.spot_failure_rate
  - blobber07.flagged_slow
  - blobber09.spot_failure_rate
