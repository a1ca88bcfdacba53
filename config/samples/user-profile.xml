<?xml version="1.0" encoding="UTF-8"?>
<!-- An MCPTT user profile (3GPP TS 24.484, Release 18) for a dispatcher. -->
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
                    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
                    XUI-URI="sip:dispatcher@example.org" user-profile-index="1">
  <Status>true</Status>
  <ProfileName xml:lang="en">Day shift</ProfileName>
  <Pre-selected-indication/>

  <Common index="1">
    <UserAlias>
      <alias-entry index="1">Dispatch</alias-entry>
    </UserAlias>
    <!-- The identity by which participants are matched to this profile. -->
    <MCPTTUserID>
      <uri-entry>sip:dispatcher@example.org</uri-entry>
    </MCPTTUserID>
    <PrivateCall>
      <PrivateCallList>
        <PrivateCallURI><uri-entry>sip:engine-1@example.org</uri-entry></PrivateCallURI>
      </PrivateCallList>
      <EmergencyCall>
        <MCPTTPrivateRecipient>
          <entry index="1" entry-info="UsePreConfigured"><uri-entry>sip:engine-1@example.org</uri-entry></entry>
          <ProSeUserID-entry index="1">
            <DiscoveryGroupID>00F101</DiscoveryGroupID>
            <User-Info-ID>00000000E001</User-Info-ID>
          </ProSeUserID-entry>
        </MCPTTPrivateRecipient>
      </EmergencyCall>
    </PrivateCall>
    <MCPTT-group-call>
      <!-- N6: how many group calls the user may be in at once. -->
      <MaxSimultaneousCallsN6>8</MaxSimultaneousCallsN6>
      <EmergencyCall>
        <MCPTTGroupInitiation>
          <entry index="1" entry-info="DedicatedGroup"><uri-entry>sip:fireground-1@example.org</uri-entry></entry>
        </MCPTTGroupInitiation>
      </EmergencyCall>
      <ImminentPerilCall>
        <MCPTTGroupInitiation>
          <entry index="1" entry-info="UseCurrentlySelectedGroup"><uri-entry>sip:fireground-1@example.org</uri-entry></entry>
        </MCPTTGroupInitiation>
      </ImminentPerilCall>
      <EmergencyAlert>
        <entry index="1" entry-info="DedicatedGroup"><uri-entry>sip:fireground-1@example.org</uri-entry></entry>
      </EmergencyAlert>
      <!-- For starting and receiving calls. The floor priority is in the group document. -->
      <Priority>100</Priority>
    </MCPTT-group-call>
    <ParticipantType>dispatcher</ParticipantType>
    <MissionCriticalOrganization>Example Fire and Rescue</MissionCriticalOrganization>
  </Common>

  <OnNetwork index="1">
    <MCPTTGroupInfo>
      <entry index="1"><uri-entry>sip:fireground-1@example.org</uri-entry></entry>
    </MCPTTGroupInfo>
    <MaxAffiliationsN2>20</MaxAffiliationsN2>
    <!-- N7: how many talkers the user hears at once during an override. -->
    <MaxSimultaneousTransmissionsN7>2</MaxSimultaneousTransmissionsN7>
    <PrivateEmergencyAlert>
      <entry index="1" entry-info="LocallyDetermined"><uri-entry>sip:engine-1@example.org</uri-entry></entry>
    </PrivateEmergencyAlert>
    <anyExt>
      <FunctionalAliasList>
        <entry index="1">
          <uri-entry>sip:incident-commander@example.org</uri-entry>
          <anyExt>
            <!-- Activates the alias on entering a circle. The numbers are coded as in TS 23.032. -->
            <LocationCriteriaForActivation>
              <EnterSpecificArea>
                <EllipsoidArcArea>
                  <Center><Longitude>624000</Longitude><Latitude>4895000</Latitude></Center>
                  <Radius>100</Radius>
                  <OffsetAngle>0</OffsetAngle>
                  <IncludedAngle>179</IncludedAngle>
                </EllipsoidArcArea>
              </EnterSpecificArea>
            </LocationCriteriaForActivation>
          </anyExt>
        </entry>
      </FunctionalAliasList>
    </anyExt>
  </OnNetwork>

  <!-- Nearly every right is false unless a rule gives it. -->
  <cp:ruleset>
    <cp:rule id="dispatcher">
      <cp:actions>
        <allow-private-call>true</allow-private-call>
        <allow-private-call-participation>true</allow-private-call-participation>
        <allow-emergency-group-call>true</allow-emergency-group-call>
        <allow-emergency-private-call>true</allow-emergency-private-call>
        <allow-cancel-group-emergency>true</allow-cancel-group-emergency>
        <allow-imminent-peril-call>true</allow-imminent-peril-call>
        <allow-cancel-imminent-peril>true</allow-cancel-imminent-peril>
        <allow-override-of-transmission>true</allow-override-of-transmission>
        <allow-revoke-transmit>true</allow-revoke-transmit>
        <anyExt>
          <allow-takeover-functional-alias-other-user>true</allow-takeover-functional-alias-other-user>
          <allow-location-info-when-talking>false</allow-location-info-when-talking>
          <allow-adhoc-group-call>true</allow-adhoc-group-call>
          <allow-adhoc-group-call-participation>true</allow-adhoc-group-call-participation>
          <allow-emergency-adhoc-group-call>true</allow-emergency-adhoc-group-call>
          <allow-imminent-peril-adhoc-group-call>true</allow-imminent-peril-adhoc-group-call>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
