# Puts an already built PX4 tree in the place of the published image.
x-built-px4: &built-px4
  entrypoint: [sh, /built_px4/start.sh]
  volumes:
    - ${PX4_DIR}/build/px4_sitl_default:/px4:ro
    - ${BUILT_PX4}:/built_px4:ro

services:
  px4-sih: *built-px4
  px4-jmavsim: *built-px4
