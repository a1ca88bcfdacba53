<?xml version="1.0" encoding="UTF-8"?>
<!-- An MCPTT service configuration with functional aliases, and otherwise only what the schema demands. -->
<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="example.org">
    <on-network>
      <fc-timers-counters>
        <T1-end-of-rtp-media>PT4S</T1-end-of-rtp-media>
        <T3-stop-talking-grace>PT3S</T3-stop-talking-grace>
        <T7-floor-idle>PT1S</T7-floor-idle>
        <T8-floor-revoke>PT1S</T8-floor-revoke>
        <T11-end-of-RTP-dual>PT4S</T11-end-of-RTP-dual>
        <T12-stop-talking-dual>PT30S</T12-stop-talking-dual>
        <T15-conversation>PT30S</T15-conversation>
        <T16-map-group-to-bearer>PT0.5S</T16-map-group-to-bearer>
        <T17-unmap-group-to-bearer>PT0.2S</T17-unmap-group-to-bearer>
        <T20-floor-granted>PT1S</T20-floor-granted>
        <T25-mbs-conversation>PT30S</T25-mbs-conversation>
        <T26-map-group-to-session-stream>PT0.5S</T26-map-group-to-session-stream>
        <T27-unmap-group-from-session-stream>PT0.2S</T27-unmap-group-from-session-stream>
        <T55-connect>PT2S</T55-connect>
        <T56-disconnect>PT2S</T56-disconnect>
        <C7-floor-idle>10</C7-floor-idle>
        <C17-unmap-group-to-bearer>3</C17-unmap-group-to-bearer>
        <C20-floor-granted>3</C20-floor-granted>
        <C27-unmap-group-from-session-stream>3</C27-unmap-group-from-session-stream>
        <C55-connect>3</C55-connect>
        <C56-disconnect>3</C56-disconnect>
      </fc-timers-counters>
      <emergency-resource-priority>
        <resource-priority-namespace>mcpttp</resource-priority-namespace>
        <resource-priority-priority>15</resource-priority-priority>
      </emergency-resource-priority>
      <imminent-peril-resource-priority>
        <resource-priority-namespace>mcpttp</resource-priority-namespace>
        <resource-priority-priority>8</resource-priority-priority>
      </imminent-peril-resource-priority>
      <normal-resource-priority>
        <resource-priority-namespace>mcpttp</resource-priority-namespace>
        <resource-priority-priority>0</resource-priority-priority>
      </normal-resource-priority>
      <anyExt>
        <functional-alias-list>
          <!-- One holder at a time. A listed user whose profile allows it may take over. -->
          <functional-alias-entry>
            <functional-alias>sip:incident-commander@example.org</functional-alias>
            <max-simultaneous-activations>1</max-simultaneous-activations>
            <allow-takeover>true</allow-takeover>
            <mcptt-user-list>
              <entry index="1">
                <uri-entry>sip:engine-1@example.org</uri-entry>
                <display-name xml:lang="en">Engine 1</display-name>
              </entry>
              <entry index="2">
                <uri-entry>sip:dispatcher@example.org</uri-entry>
              </entry>
            </mcptt-user-list>
            <anyExt>
              <functional-alias-priority>10</functional-alias-priority>
            </anyExt>
          </functional-alias-entry>
          <!-- Two holders at a time; a third is refused. -->
          <functional-alias-entry>
            <functional-alias>sip:safety-officer@example.org</functional-alias>
            <max-simultaneous-activations>2</max-simultaneous-activations>
            <allow-takeover>false</allow-takeover>
            <mcptt-user-list>
              <entry index="1"><uri-entry>sip:engine-1@example.org</uri-entry></entry>
              <entry index="2"><uri-entry>sip:engine-2@example.org</uri-entry></entry>
              <entry index="3"><uri-entry>sip:ladder-1@example.org</uri-entry></entry>
            </mcptt-user-list>
          </functional-alias-entry>
        </functional-alias-list>
      </anyExt>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
