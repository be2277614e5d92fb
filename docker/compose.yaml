# ground --MQTT--> mosquitto <--MQTT-- gateway --Unix socket--> stack <--MAVLink on a private loopback--> vehicle
#
# A profile chooses the vehicle: sih (the default, set in .env), jmavsim, builtin or serial.
# Profile program runs an offboard program on the built-in simulator. See docs/docker.md.

x-confined: &confined
  user: ${HOST_UID:-1000}:${HOST_GID:-1000}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: ["/tmp:exec"]  # an image's shared libraries are unpacked there
  init: true

x-flightstack: &flightstack
  <<: *confined
  image: ${FLIGHTSTACK_IMAGE:-flightstack}
  pull_policy: never
  depends_on: &prepared
    keygen: {condition: service_completed_successfully}

# Keys are readable by their owner alone, so each user id has its own.
x-key-folder: &key-folder
  FLIGHTSTACK_KEYS: /keys/${HOST_UID:-1000}

x-stack: &stack
  <<: *flightstack
  environment: *key-folder
  volumes:
    - shared-keys:/keys:ro
    - socket:/run/flightstack
    - program-socket:/run/program
    - ./flights:/srv/flights
    - ./images:/srv/images:ro
    - ../configs:/srv/configs:ro
  depends_on:
    <<: *prepared
    records: {condition: service_completed_successfully}
  stop_grace_period: 2m  # SIGTERM means "land"

x-ground: &ground
  <<: *flightstack
  environment: *key-folder
  volumes:
    - shared-keys:/keys:ro
    - ../configs:/srv/configs:ro
  networks: [ground]

# With no network, PX4's ports exist only for the containers that join its loopback.
x-px4: &px4
  <<: *confined
  image: ${PX4_IMAGE:-px4io/px4-sitl:v1.18.0-rc1}
  command: [-d]
  working_dir: /tmp
  network_mode: none

x-px4-environment: &px4-environment
  HOME: /tmp
  PX4_PARAM_SDLOG_MODE: "-1"  # its log would fill /tmp, which is memory
  PX4_PARAM_SDLOG_BACKEND: "0"  # the same, after v1.16
  PX4_PARAM_EKF2_MULTI_IMU: "0"
  PX4_PARAM_SENS_IMU_MODE: "1"
  PX4_PARAM_IMU_GYRO_FFT_EN: "0"
  PX4_PARAM_NAV_DLL_ACT: "0"  # no ground station can reach it

services:
  keygen:
    <<: *flightstack
    # Only here: services that build one image at the same time collide.
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim-bookworm}
    command: keygen --if-missing --share /shared-keys/${HOST_UID:-1000}
    environment: *key-folder
    volumes: ["keys:/keys", "shared-keys:/shared-keys"]
    network_mode: none
    depends_on: {}

  # Signs a controller. With keygen, it alone sees the key that does that.
  signer:
    <<: *flightstack
    profiles: [signer]
    environment: *key-folder
    working_dir: /srv/images
    volumes: ["keys:/keys:ro", "./images:/srv/images"]
    network_mode: none

  # Docker makes a missing ./flights as root. Opening it takes its owner's user id, but no capability.
  records:
    <<: *flightstack
    user: "0:0"
    entrypoint: [sh, -c, "if [ -O /srv/flights ]; then chmod 1777 /srv/flights; fi"]
    volumes: ["./flights:/srv/flights"]
    network_mode: none

  mosquitto:
    <<: *confined
    image: ${MOSQUITTO_IMAGE:-eclipse-mosquitto:2}
    command: mosquitto -c /mosquitto/config/mosquitto.conf
    volumes: ["./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    networks: [ground, published]
    ports: ["127.0.0.1:${MQTT_PORT:-1883}:1883"]

  gateway:
    <<: *flightstack
    command: gateway --ground mqtt://mosquitto:1883 --gateway-socket /run/flightstack/gateway.sock
    volumes: ["socket:/run/flightstack:ro"]  # enough to connect, not to replace the socket
    networks: [ground]

  # For QGroundControl or MAVProxy. It has only the records to read, so nothing that it hears can reach the vehicle.
  telemetry:
    <<: *flightstack
    command: telemetry /srv/flights --listen tcp://0.0.0.0:5760
    volumes: ["./flights:/srv/flights:ro"]
    networks: [watching]
    ports: ["127.0.0.1:${TELEMETRY_PORT:-5760}:5760"]

  ground:
    <<: *ground
    profiles: [sih, jmavsim, builtin]
    command: >-
      ground send "${MISSION:-paper}" --attack "${ATTACK:-motors-off}" --watch
      --ground mqtt://mosquitto:1883 --timeout ${TIMEOUT:-120}

  # sih: PX4 with its own physics.
  px4-sih:
    <<: *px4
    profiles: [sih]
    environment:
      <<: *px4-environment
      PX4_SIM_MODEL: sihsim_quadx

  stack-sih:
    <<: *stack
    profiles: [sih]
    network_mode: service:px4-sih
    command: >-
      fly --connect udpin://127.0.0.1:14540 --profile "${FLIGHT_PROFILE:-sih}"
      --gateway-socket /run/flightstack/gateway.sock --attackable --set-params

  # jmavsim: PX4 with your built jMAVSim.
  px4-jmavsim:
    <<: *px4
    profiles: [jmavsim]
    environment:
      <<: *px4-environment
      PX4_SIM_MODEL: none_iris
      # jMAVSim's GPS is 200 ms late. PX4's versions differ in the parameter's name.
      PX4_PARAM_EKF2_GPS_DELAY: "200"
      PX4_PARAM_SENS_GPS0_DELAY: "200"

  jmavsim:
    <<: *confined
    profiles: [jmavsim]
    image: ${JAVA_IMAGE:-eclipse-temurin:17-jre}
    network_mode: service:px4-jmavsim
    volumes:
      - {type: bind, source: "${JMAVSIM_DIR:-./jMAVSim}/out/production", target: /jmavsim, read_only: true}
    working_dir: /jmavsim
    command: >-
      java -Xmx256m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:-UsePerfData
      --add-exports=java.base/java.lang=ALL-UNNAMED
      --add-exports=java.desktop/sun.awt=ALL-UNNAMED
      --add-exports=java.desktop/sun.java2d=ALL-UNNAMED
      -jar jmavsim_run.jar -tcp 127.0.0.1:4560 -r 250 -lockstep -no-gui

  stack-jmavsim:
    <<: *stack
    profiles: [jmavsim]
    network_mode: service:px4-jmavsim
    depends_on:
      <<: *prepared
      records: {condition: service_completed_successfully}
      jmavsim: {condition: service_started}  # so that it stops only after the landing
    command: >-
      fly --connect udpin://127.0.0.1:14540 --profile "${FLIGHT_PROFILE:-jmavsim}"
      --gateway-socket /run/flightstack/gateway.sock --attackable --set-params

  # builtin: this project's simulator in place of PX4.
  simulator:
    <<: *flightstack
    profiles: [builtin, program]
    command: sitl --profile "${FLIGHT_PROFILE:-jmavsim}" --listen udpout://127.0.0.1:14540
    volumes: ["../configs:/srv/configs:ro"]
    network_mode: none

  stack-builtin:
    <<: *stack
    profiles: [builtin]
    network_mode: service:simulator
    command: >-
      fly --connect udpin://127.0.0.1:14540 --profile "${FLIGHT_PROFILE:-jmavsim}"
      --gateway-socket /run/flightstack/gateway.sock --attackable --set-params

  # program: an offboard program in a container of its own, which is its sandbox.
  stack-program:
    <<: *stack
    profiles: [program]
    network_mode: service:simulator
    command: >-
      run --envelope "${ENVELOPE:-field}" --program-socket /run/program/program.sock
      --connect udpin://127.0.0.1:14540 --profile "${FLIGHT_PROFILE:-jmavsim}"
      --gateway-socket /run/flightstack/gateway.sock --attackable --set-params

  program:
    <<: *flightstack
    profiles: [program]
    image: ${PROGRAM_IMAGE:-flightstack}
    command: program --program-socket /run/program/program.sock -- ${PROGRAM:-python3 follow.py}
    working_dir: /program
    volumes: ["${PROGRAM_DIR:-../examples}:/program:ro", "program-socket:/run/program:ro"]
    network_mode: none
    init: false  # flightstack must be the first process, which nothing inside can kill
    restart: on-failure  # a refresh is a new start of the container
    stop_grace_period: 1s
    pids_limit: 256
    mem_limit: 1g
    cpus: 1

  ground-program:
    <<: *ground
    profiles: [program]
    command: ground attack "${ATTACK:-bolt}" --ground mqtt://mosquitto:1883 --timeout ${TIMEOUT:-120}

  # serial: a real autopilot. No test image and no attack; only the exact word "yes" arms or changes parameters.
  stack-serial:
    <<: *stack
    profiles: [serial]
    network_mode: none
    devices: ["${SERIAL_DEVICE:-/dev/ttyACM0}:/dev/autopilot"]
    group_add: ["${SERIAL_GID:-20}"]
    environment:
      <<: *key-folder
      ARM: ${ARM:-no}
      SET_PARAMS: ${SET_PARAMS:-no}
      IMAGE: ${IMAGE:-}
      PIN_IMAGE: ${PIN_IMAGE:-}
    entrypoint:
      - sh
      - -c
      - |
        if [ "$$ARM" = yes ]; then set -- "$$@" --arm; fi
        if [ "$$SET_PARAMS" = yes ]; then set -- "$$@" --set-params; fi
        if [ -n "$$IMAGE" ]; then set -- "$$@" --image "/srv/images/$$IMAGE"; fi
        if [ -n "$$PIN_IMAGE" ]; then set -- "$$@" --pin-image "$$PIN_IMAGE"; fi
        exec flightstack "$$@"
      - sh
    command: >-
      fly --connect serial:///dev/autopilot:${SERIAL_BAUD:-921600} --profile "${FLIGHT_PROFILE:-jmavsim}"
      --gateway-socket /run/flightstack/gateway.sock --fresh-orders

  ground-serial:
    <<: *ground
    profiles: [serial]
    command: ground send "${MISSION:-paper}" --watch --ground mqtt://mosquitto:1883 --timeout ${TIMEOUT:-120}

networks:
  ground:
    internal: true
  published: {}  # Docker publishes no port from an internal network
  watching: {}

volumes:
  keys: {}
  shared-keys: {}  # route.key and image.pub, without the key that signs images
  socket: {}
  program-socket: {}
