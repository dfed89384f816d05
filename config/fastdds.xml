<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS drops best-effort messages that outgrow its 512 KB shared-memory segment, and one depth image does.
  Give this file to every process that publishes images or clouds:
    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds.xml
  From Kilted on, the variable is FASTDDS_DEFAULT_PROFILES_FILE.
  If you keep ROS to one machine, give them fastdds_localhost.xml instead: this one uses every network.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>67108864</segment_size>
      <port_queue_capacity>4096</port_queue_capacity>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_messages" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
        <transport_id>udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
