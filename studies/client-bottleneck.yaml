name: Three mechanisms on a slow client link
about: >
  A client stores a 128 KiB file on 2+2 slots, among 40 blobbers. Every shard that it sends to a bidder shares its
  one link, so each wasted download delays the ones that count.
blocks: 400
runs: 20
network: { miners: 1, blobbers: 40, validators: 3, auditors: 0 }
links: { client: $client_link, latency: 25ms }
settings:
  storagesc.challenge_generation_gap: 50
market:
  mechanism: $mechanism
  requests: [{ file_size: 128KiB }]
sweep:
  client_link: [4KiB/s, 16KiB/s, 64KiB/s, 1MiB/s]
  mechanism: [race, window, reservations]
derive:
  bytes_sent_for_each_stored: client_bytes / 262144
expect:
  - { metric: started, equals: 1, when: { client_link: 1MiB/s } }
  - { metric: started, equals: 0, when: { client_link: 4KiB/s, mechanism: race } }
plot: [started, blocks_to_start, bytes_sent_for_each_stored]
