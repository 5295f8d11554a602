<!-- The reference plant. dekc_ros/simulation/world/plant.py fills in the placeholders, and applies thrust and drag. -->
<mujoco model="quadrotor">
  <compiler angle="radian"/>
  <option timestep="$step" gravity="0 0 -9.81"/>
  <worldbody>
    <geom name="ground" type="plane" size="0 0 1" contype="0" conaffinity="1"/>
    <body name="vehicle" pos="$x $y $leg" euler="0 0 $heading">
      <freejoint/>
      <inertial pos="0 0 0" mass="$mass" diaginertia="$roll_inertia $roll_inertia $yaw_inertia"/>
      <geom name="frame" type="box" size="$half_width $half_width $leg" contype="1" conaffinity="0"/>
      <site name="hook" pos="0 0 -$hook"/>
    </body>
    <!-- load -->
    <body name="load" pos="$load_x $y $load_radius">
      <joint type="slide" axis="1 0 0"/>
      <joint type="slide" axis="0 1 0"/>
      <joint type="slide" axis="0 0 1"/>
      <geom type="sphere" size="$load_radius" mass="$payload" contype="1" conaffinity="0"/>
      <site name="eye"/>
    </body>
    <!-- end of load -->
  </worldbody>
  <!-- load -->
  <tendon>
    <spatial name="cable" limited="true" range="0 $cable" solreflimit="0.01 1">
      <site site="hook"/>
      <site site="eye"/>
    </spatial>
  </tendon>
  <!-- end of load -->
</mujoco>
