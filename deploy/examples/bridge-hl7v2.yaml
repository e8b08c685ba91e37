# The bridge beside an HL7 v2 interface engine outside the cluster, with its store in SQLite.
bridge:
  enabled: true
  ris: hl7v2
  mllp:
    allowedSenders: [198.51.100.7]
    service: {type: LoadBalancer}
    send:
      address: engine.hospital.example:2576
  networkPolicy:
    ris:
      to: [{ipBlock: {cidr: 198.51.100.7/32}}]
