# Kafka, two workers and made-up traffic:
#   STREAMAPP_TOKEN=choose-one docker compose -f deploy/compose.yaml up --build
# The dashboard is then at http://localhost:6066, with the token as the password.
name: faust-sketches

x-streamapp: &streamapp
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    KAFKA_BOOTSTRAP: kafka:19092
    STREAMAPP_TOKEN: ${STREAMAPP_TOKEN:?choose a password for the dashboard}
  depends_on:
    kafka:
      condition: service_healthy
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 30s

services:
  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: 0
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:19092,HOST://localhost:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 0@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      # The defaults of these are for three brokers or more.
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 4
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: 4
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]

  worker-1:
    <<: *streamapp
    ports: ["127.0.0.1:6066:6066"]
    volumes: ["worker-1:/var/lib/streamapp", "./streamapp.toml:/etc/streamapp/streamapp.toml:ro"]

  worker-2:
    <<: *streamapp
    ports: ["127.0.0.1:6067:6066"]
    volumes: ["worker-2:/var/lib/streamapp", "./streamapp.toml:/etc/streamapp/streamapp.toml:ro"]

  traffic:
    <<: *streamapp
    entrypoint: [python, -m, streamapp.demo.traffic]
    command: [/etc/streamapp/streamapp.toml]
    healthcheck:
      disable: true
    volumes: ["./streamapp.toml:/etc/streamapp/streamapp.toml:ro"]

volumes:
  kafka:
  worker-1:
  worker-2:
