# Wire layout of mocap4r2_msgs, which documents the fields.
std_msgs/Header header
uint32 frame_number
RigidBody[] rigidbodies
