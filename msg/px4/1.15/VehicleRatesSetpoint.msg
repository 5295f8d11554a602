# Wire layout from PX4 1.15 on. px4_msgs documents the fields.
uint64 timestamp
float32 roll
float32 pitch
float32 yaw
float32[3] thrust_body
bool reset_integral
