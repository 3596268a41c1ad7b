name: A lazy client that supplies one provider
about: >
  It posts two requests and supplies one provider in twelve, for four fees of 0.001. That provider's fill
  makes the other slots' reservers look like deserters, so they forfeit. The rules do not stop this.
blocks: 600
network: { miners: 1, blobbers: 12, validators: 3, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 20
  marketsc.request_expiry: 64s
  marketsc.fill_time: 10s
  # With these, a request of 128KiB at 1638.4 tokens per GiB pays each holder 0.1 tokens.
  storagesc.min_alloc_size: 1
  storagesc.max_write_price: 20000
market:
  mechanism: reservations
  requests: [{ count: 2, every: 0, size: 128KiB, price: 1638.4 }]
  attack: { by: controlling_client, identities: 11 }
expect:
  - { metric: attacker_profit, equals: -0.004 }
  - { metric: requests_expired, equals: 2 }
  - { metric: victims_forfeit, at_least: 0.1 }
  - { metric: victims_forfeit, at_most: 0.4 }
plot: [attacker_profit, victims_forfeit, unserved_bids]
