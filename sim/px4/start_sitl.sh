#!/bin/sh
# Start PX4 SITL with the mocap parameters, on a vehicle in Gazebo. Nothing is written into PX4_DIR.
#
# Usage: start_sitl.sh PX4_DIR WORK_DIR [PARAMS_FILE...]
#
# PX4_DIR is a built PX4 checkout. WORK_DIR receives PX4's logs. Each PARAMS_FILE, in QGroundControl's format, is
# applied after mocap.params and sitl.params. PX4_INSTANCE (default 0) makes the system id one more than itself.
# PX4 itself reads PX4_GZ_MODEL_NAME (required), PX4_UXRCE_DDS_NS, PX4_UXRCE_DDS_PORT and ROS_DOMAIN_ID.
#
# The parameters go into an airframe file of our own, in a copy of PX4's startup scripts. That is the one place every
# release reads after the x500's defaults and before any module starts: 1.15 lacks PX4_PARAM_*, and 1.16 applies those
# too early and has dropped px4-rc.params.
set -eu

fail() {
    echo "start_sitl.sh: $1" >&2
    exit 2
}

[ $# -ge 2 ] || fail "usage: start_sitl.sh PX4_DIR WORK_DIR [PARAMS_FILE...]"
[ -n "${PX4_GZ_MODEL_NAME:-}" ] || fail "set PX4_GZ_MODEL_NAME to the vehicle's name in Gazebo"
build=$1/build/px4_sitl_default
work=$2
[ -x "$build/bin/px4" ] || fail "$build/bin/px4 is missing: run 'make px4_sitl' in $1"
command -v gz >/dev/null || fail "gz is missing: install Gazebo Harmonic"
shift 2

here=$(dirname "$0")
airframe_id=22001 # PX4 leaves 22000 to 22999 to custom airframes.
settings=$(awk '$1 !~ /^#/ && NF >= 4 { print "param set", $3, $4 }' "$here/mocap.params" "$here/sitl.params" "$@")

# A fresh folder, so that nothing PX4 saved in an earlier run carries over.
mkdir -p "$work"
root=$(mktemp -d "$(cd "$work" && pwd)/px4.XXXXXX")
cp -RL "$build/etc" "$root/etc"
printf '%s\n' '. etc/init.d-posix/airframes/4001_gz_x500' "$settings" \
    >"$root/etc/init.d-posix/airframes/${airframe_id}_gz_dekc"

export PX4_SYS_AUTOSTART=$airframe_id PX4_GZ_STANDALONE=1 PX4_GZ_WORLD="${PX4_GZ_WORLD:-dekc}"

# PX4 1.15 gives Gazebo only 10 s to appear, which a cold start can exceed.
deadline=$(($(date +%s) + 60))
until gz topic --info --topic "/model/$PX4_GZ_MODEL_NAME/pose" | grep -q '^Publishers'; do
    [ "$(date +%s)" -lt "$deadline" ] || fail "Gazebo has no model '$PX4_GZ_MODEL_NAME' after 60 s"
    sleep 0.2
done

px4=$(cd "$build/bin" && pwd)/px4
cd "$root"
exec "$px4" -d -i "${PX4_INSTANCE:-0}" -s etc/init.d-posix/rcS
