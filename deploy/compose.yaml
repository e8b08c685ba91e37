# One Kafka broker and the planner, to try on a workstation. Nothing is encrypted.
#
#   docker compose -f deploy/compose.yaml up --build --wait
#   docker compose -f deploy/compose.yaml exec -T waitbound waitbound send - < examples/day.json
#
# To add the bridge, put your RIS's exports in deploy/exports and a password in deploy/board-password,
# both readable by all. The policy must name your scanners and have `notify: on_accept`, like this one.
# Days then close at 18:00, and the board is at http://127.0.0.1:8081/board.
#
#   export POLICY=$PWD/examples/fhir/policy.yaml
#   docker compose -f deploy/compose.yaml --profile bridge up --build --wait
#
# `down --volumes` deletes the bridge's data. Always use it, since the broker keeps nothing.
name: waitbound

services:
  kafka:
    image: &kafka-image apache/kafka:4.3.1
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      # Containers reach the broker as kafka:19092, and the workstation as 127.0.0.1:9092.
      KAFKA_LISTENERS: CONTAINERS://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: CONTAINERS://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTAINERS:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  # waitbound creates no topic, and stops if one is missing.
  topics:
    image: *kafka-image
    depends_on:
      kafka: {condition: service_healthy}
    entrypoint: [sh, -ec]
    command:
      - |
        for topic in booking patient-notifications booking-dead-letter; do
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 \
            --create --if-not-exists --topic "$$topic" --partitions 3
        done

  waitbound: &waitbound
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    depends_on:
      topics: {condition: service_completed_successfully}
    ports:
      - 127.0.0.1:8080:8080
    environment:
      WAITBOUND_KAFKA_BOOTSTRAP_SERVERS: kafka:19092
      WAITBOUND_POLICY: /etc/waitbound/policy.yaml
      # The example day has a fixed date.
      WAITBOUND_NOTIFY_PAST: "true"
      # Inside the container only: the published port listens on the workstation's loopback.
      WAITBOUND_HTTP_HOST: 0.0.0.0
    volumes:
      - &policy ${POLICY:-../examples/policy.yaml}:/etc/waitbound/policy.yaml:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: on-failure
    stop_grace_period: 120s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:8080/readyz", timeout=3)
      interval: 5s
      start_period: 60s

  bridge:
    <<: *waitbound
    profiles: [bridge]
    command: [bridge]
    ports:
      - 127.0.0.1:8081:8080
    environment:
      WAITBOUND_KAFKA_BOOTSTRAP_SERVERS: kafka:19092
      WAITBOUND_POLICY: /etc/waitbound/policy.yaml
      WAITBOUND_HTTP_HOST: 0.0.0.0
      WAITBOUND_RIS: folder
      WAITBOUND_FOLDER: /var/spool/waitbound
      # No gateway reads this broker, so the promises reach no patient.
      WAITBOUND_BRIDGE_MODE: promise
      WAITBOUND_DATABASE_URL: sqlite:////var/lib/waitbound/waitbound.db
      WAITBOUND_BOARD_PASSWORD_FILE: /run/secrets/board-password
    secrets: [board-password]
    volumes:
      - *policy
      - ./exports:/var/spool/waitbound:ro
      - database:/var/lib/waitbound

secrets:
  board-password: {file: ./board-password}

volumes:
  database:
