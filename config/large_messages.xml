<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile for a process that publishes clouds or images: name it in FASTRTPS_DEFAULT_PROFILES_FILE,
     or from Kilted on in FASTDDS_DEFAULT_PROFILES_FILE.
     The default shared-memory segment holds 512 KB, so a larger message overwrites its own start.
     On Humble, ROS_LOCALHOST_ONLY does not restrict a profile's transports: with it, remove udp from userTransports. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shm</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_messages" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shm</transport_id>
        <transport_id>udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
