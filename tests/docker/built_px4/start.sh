# PX4's start-up script looks for px4-rc.params on PATH, and so finds the one beside this file.
PATH=/built_px4:$PATH exec /px4/bin/px4 "$@" -w /tmp /px4/etc
