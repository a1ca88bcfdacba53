<?xml version="1.0" encoding="UTF-8"?>
<!--
  An MCPTT service configuration (3GPP TS 24.484, Release 18) with every section.
  The timers and counters have their defaults. Check a copy with: fc-server check FILE

  A duration is PT, then hours, minutes and seconds: PT4S, PT0.5S, PT1M30S.
  A limit of zero is no limit, and a repeat timer of zero is no repeats.
-->
<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="example.org">

    <!-- For signalling and clients; floor control does not use these. -->
    <common>
      <min-length-alias>2</min-length-alias>
      <broadcast-group>
        <num-levels-group-hierarchy>2</num-levels-group-hierarchy>
        <num-levels-user-hierarchy>2</num-levels-user-hierarchy>
      </broadcast-group>
    </common>

    <on-network>
      <!-- After this long a call drops from emergency to normal priority. The call goes on. -->
      <emergency-call>
        <private-cancel-timeout>PT10M</private-cancel-timeout>
        <group-time-limit>PT30M</group-time-limit>
      </emergency-call>

      <private-call>
        <!-- T4 in a private call. A group call takes T4 from its group document. -->
        <hang-time>PT30S</hang-time>
        <max-duration-with-floor-control>PT1H</max-duration-with-floor-control>
        <max-duration-without-floor-control>PT1H</max-duration-without-floor-control>
      </private-call>

      <!-- The highest floor priority that can be negotiated, 4 to 256. Higher wins. -->
      <num-levels-priority-hierarchy>16</num-levels-priority-hierarchy>

      <transmit-time>
        <!-- T2: the longest talk burst, counted from its first voice packet. -->
        <time-limit>PT30S</time-limit>
        <!-- A warning is raised this long before T2 expires. -->
        <time-warning>PT5S</time-warning>
      </transmit-time>

      <!-- A warning is raised this long before T4 expires. -->
      <hang-time-warning>PT5S</hang-time-warning>

      <floor-control-queue>
        <!-- A request that finds the queue full is denied, unless it pre-empts. -->
        <depth>10</depth>
        <!-- A request that has waited this long is removed. -->
        <max-user-request-time>PT2M</max-user-request-time>
      </floor-control-queue>

      <fc-timers-counters>
        <!-- The silence that ends a grant; at most 6 s. -->
        <T1-end-of-rtp-media>PT4S</T1-end-of-rtp-media>
        <!-- How long a revoked talker is still heard. Zero is no grace. -->
        <T3-stop-talking-grace>PT3S</T3-stop-talking-grace>
        <!-- Repeats Floor Idle. The standard gives no figure, as it depends on the radio network. -->
        <T7-floor-idle>PT1S</T7-floor-idle>
        <!-- Repeats Floor Revoke. -->
        <T8-floor-revoke>PT1S</T8-floor-revoke>
        <!-- T1 and T2 for the overriding talker of a dual floor. -->
        <T11-end-of-RTP-dual>PT4S</T11-end-of-RTP-dual>
        <T12-stop-talking-dual>PT30S</T12-stop-talking-dual>
        <!-- MBMS: the silence that ends a conversation, and the repeats of Map and Unmap. -->
        <T15-conversation>PT30S</T15-conversation>
        <T16-map-group-to-bearer>PT0.5S</T16-map-group-to-bearer>
        <T17-unmap-group-to-bearer>PT0.2S</T17-unmap-group-to-bearer>
        <!-- Repeats Floor Granted after a grant from the queue. -->
        <T20-floor-granted>PT1S</T20-floor-granted>
        <!-- 5G MBS: as T15, T16 and T17. -->
        <T25-mbs-conversation>PT30S</T25-mbs-conversation>
        <T26-map-group-to-session-stream>PT0.5S</T26-map-group-to-session-stream>
        <T27-unmap-group-from-session-stream>PT0.2S</T27-unmap-group-from-session-stream>
        <!-- Pre-established sessions: the repeats of Connect and Disconnect; at most 4 s. -->
        <T55-connect>PT2S</T55-connect>
        <T56-disconnect>PT2S</T56-disconnect>
        <!-- Each counter limits the timer of the same number. -->
        <C7-floor-idle>10</C7-floor-idle>
        <C17-unmap-group-to-bearer>3</C17-unmap-group-to-bearer>
        <C20-floor-granted>3</C20-floor-granted>
        <C27-unmap-group-from-session-stream>3</C27-unmap-group-from-session-stream>
        <C55-connect>3</C55-connect>
        <C56-disconnect>3</C56-disconnect>
      </fc-timers-counters>

      <signalling-protection>
        <confidentiality-protection>true</confidentiality-protection>
        <integrity-protection>true</integrity-protection>
      </signalling-protection>
      <protection-between-mcptt-servers>
        <allow-signalling-protection>true</allow-signalling-protection>
        <allow-floor-control-protection>true</allow-floor-control-protection>
      </protection-between-mcptt-servers>

      <!-- For the SIP Resource-Priority header (RFC 8101): mcpttp or mcpttq, and 0 to 15 (highest). -->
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
        <!--
          Without a list, a participant may have any functional alias. With one, only the listed
          aliases exist, each for its listed users. See mcptt-service-aliases.xml.

        <functional-alias-list>
          <functional-alias-entry>
            <functional-alias>sip:incident-commander@example.org</functional-alias>
            <max-simultaneous-activations>1</max-simultaneous-activations>
            <allow-takeover>true</allow-takeover>
            <mcptt-user-list>
              <entry index="1"><uri-entry>sip:engine-1@example.org</uri-entry></entry>
            </mcptt-user-list>
          </functional-alias-entry>
        </functional-alias-list>
        -->
        <max-simultaneous-authorizations>2</max-simultaneous-authorizations>
        <max-immediate-forwardings>3</max-immediate-forwardings>

        <!-- Without this block, ad hoc calls are refused. -->
        <adhoc-group-call>
          <allow-adhoc-group-call-support>true</allow-adhoc-group-call-support>
          <max-no-participants>500</max-no-participants>
          <hang-time>PT30S</hang-time>
          <max-duration-of-call>PT1H</max-duration-of-call>
        </adhoc-group-call>
      </anyExt>
    </on-network>

    <!-- For devices in direct mode. Nothing here sets a server's timers. -->
    <off-network>
      <emergency-call>
        <private-cancel-timeout>PT10M</private-cancel-timeout>
        <group-time-limit>PT30M</group-time-limit>
      </emergency-call>
      <private-call>
        <hang-time>PT30S</hang-time>
        <max-duration-with-floor-control>PT1H</max-duration-with-floor-control>
      </private-call>
      <num-levels-priority-hierarchy>4</num-levels-priority-hierarchy>
      <transmit-time>
        <time-limit>PT1M</time-limit>
        <time-warning>PT5S</time-warning>
      </transmit-time>
      <hang-time-warning>PT5S</hang-time-warning>
      <!-- 1 to 8. -->
      <default-prose-per-packet-priority>
        <mcptt-private-call-signalling>4</mcptt-private-call-signalling>
        <mcptt-private-call-media>5</mcptt-private-call-media>
        <mcptt-emergency-private-call-signalling>1</mcptt-emergency-private-call-signalling>
        <mcptt-emergency-private-call-media>2</mcptt-emergency-private-call-media>
      </default-prose-per-packet-priority>
      <allow-log-metadata>false</allow-log-metadata>
    </off-network>

  </service-configuration-params>
</service-configuration-info>
