<?xml version="1.0" encoding="UTF-8"?>
<!-- A group document (3GPP TS 24.481) with the elements that floor control uses. -->
<group xmlns="urn:oma:xml:poc:list-service"
       xmlns:rl="urn:ietf:params:xml:ns:resource-lists"
       xmlns:gi="urn:3gpp:ns:mcpttGroupInfo:1.0">
  <list-service uri="sip:fireground-1@example.org">
    <display-name xml:lang="en">Fireground 1</display-name>
    <list>
      <entry uri="sip:dispatcher@example.org">
        <rl:display-name>Dispatch</rl:display-name>
        <!-- The highest floor priority that this member may use, 0 to 255. Higher wins. -->
        <gi:user-priority>15</gi:user-priority>
        <gi:participant-type>dispatcher</gi:participant-type>
        <!-- May be one of several talkers, if multi-talker-control is true. -->
        <gi:multi-talker-allowed/>
      </entry>
      <entry uri="sip:engine-1@example.org">
        <gi:user-priority>8</gi:user-priority>
        <gi:multi-talker-allowed/>
      </entry>
      <entry uri="sip:engine-2@example.org">
        <gi:user-priority>4</gi:user-priority>
      </entry>
      <entry uri="sip:recorder@example.org">
        <!-- Listens only. The element is empty; leave it out for a member who may talk. -->
        <gi:on-network-recvonly/>
      </entry>
    </list>
    <!-- true: a prearranged group. false or absent: a chat group. -->
    <gi:on-network-invite-members>true</gi:on-network-invite-members>
    <gi:on-network-max-participant-count>50</gi:on-network-max-participant-count>
    <!-- T4: how long the floor may be idle. -->
    <gi:on-network-hang-timer>PT45S</gi:on-network-hang-timer>
    <gi:on-network-maximum-duration>PT2H</gi:on-network-maximum-duration>
    <!-- Set at most one of these two modes. -->
    <gi:mcptt-on-network-audio-cut-in>false</gi:mcptt-on-network-audio-cut-in>
    <gi:multi-talker-control>false</gi:multi-talker-control>
    <gi:max-number-simultaneous-talkers>2</gi:max-number-simultaneous-talkers>
    <!-- Both are true when absent. Protected floor control needs a key for every participant. -->
    <gi:protect-floor-control-signalling>false</gi:protect-floor-control-signalling>
    <gi:protect-media>false</gi:protect-media>
  </list-service>
</group>
