# Wire layout from PX4 1.15 on. px4_msgs documents the fields.
uint64 timestamp
bool position
bool velocity
bool acceleration
bool attitude
bool body_rate
bool thrust_and_torque
bool direct_actuator
