# Wire layout of mocap4r2_msgs, which documents the fields.
string rigid_body_name
Marker[] markers
geometry_msgs/Pose pose
