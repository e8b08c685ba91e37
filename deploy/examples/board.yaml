# The board with a password, behind an ingress controller in the namespace ingress.
bridge:
  board:
    password: {existingSecret: board-login}
    ingress:
      host: waits.hospital.example
  networkPolicy:
    board:
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: ingress}
