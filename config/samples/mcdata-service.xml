<?xml version="1.0" encoding="UTF-8"?>
<!-- An MCData service configuration (3GPP TS 24.484, Release 16). Floor control does not use it. -->
<service-configuration-info xmlns="urn:3gpp:ns:mcdataServiceConfig:1.0">
  <service-configuration-params domain="example.org">
    <common>
      <!-- Data that waits for its recipient: how long it is kept, and how often it is announced. -->
      <tx-and-rx-control>
        <time-temp-data-waiting>PT15M</time-temp-data-waiting>
        <time-periodic-announcement>PT1M</time-periodic-announcement>
      </tx-and-rx-control>
    </common>
    <on-network>
      <tx-and-rx-control>
        <!-- The largest short data message, and the largest that travels in signalling. -->
        <max-data-size-sds-bytes>65536</max-data-size-sds-bytes>
        <max-payload-size-sds-cplane-bytes>1000</max-payload-size-sds-cplane-bytes>
        <!-- The largest file, and the largest that is delivered without asking. -->
        <max-data-size-fd-bytes>104857600</max-data-size-fd-bytes>
        <max-data-size-auto-recv-bytes>1048576</max-data-size-auto-recv-bytes>
      </tx-and-rx-control>
      <signalling-protection>
        <confidentiality-protection>true</confidentiality-protection>
        <integrity-protection>true</integrity-protection>
      </signalling-protection>
      <protection-between-mcdata-servers>
        <allow-signalling-protection>true</allow-signalling-protection>
      </protection-between-mcdata-servers>
      <!-- In seconds: a day unless the sender asks otherwise, and at most a week. -->
      <file-availability>
        <default-file-availability>86400</default-file-availability>
        <max-file-availability>604800</max-file-availability>
      </file-availability>
      <anyExt>
        <functional-alias-list>
          <functional-alias-entry>
            <functional-alias>sip:control-room@example.org</functional-alias>
            <max-simultaneous-activations>4</max-simultaneous-activations>
            <allow-takeover>false</allow-takeover>
            <mcdata-user-list>
              <entry index="1"><uri-entry>sip:dispatcher@example.org</uri-entry></entry>
            </mcdata-user-list>
            <functional-alias-priority>1</functional-alias-priority>
          </functional-alias-entry>
        </functional-alias-list>
        <max-simultaneous-authorizations>2</max-simultaneous-authorizations>
      </anyExt>
    </on-network>
    <off-network>
      <default-prose-per-packet-priority>
        <mcdata-one-to-one-call-signalling>6</mcdata-one-to-one-call-signalling>
        <mcdata-one-to-one-call-media>7</mcdata-one-to-one-call-media>
      </default-prose-per-packet-priority>
    </off-network>
  </service-configuration-params>
</service-configuration-info>
