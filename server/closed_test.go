package server

import (
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
)

func TestNoRouteShowsAnOutsiderWhoIsInAClosedGroup(t *testing.T) {
	alice, mallory, bob := rig.New(t), rig.New(t), agent.Generate()
	team, den := alice.Make(kith.Closed()), mallory.Make()
	alice.Grant(team, bob.ID(), kith.Writer)
	mallory.Grant(den, team, kith.Writer)
	alice.Learn(mallory)
	n := startNode(t, alice.Replica, Config{})

	sightings := func(caller agent.Signer) (count int) {
		at := "/api/groups/" + den.String()
		for path, sign := range map[string]string{
			at + "?all=true":                                   bob.ID().String(),
			at + "/why/" + bob.ID().String():                   `"subject":"` + bob.ID().String(),
			at + "/check/" + bob.ID().String() + "?right=read": `"allowed":true`,
			"/api/collection":                                  team.String(),
			"/api/bundle":                                      string(bob.ID().Bytes()),
		} {
			if strings.Contains(must(n.call(t, caller, "GET", path, "")), sign) {
				count++
			}
		}
		return count
	}
	if outsider, member := sightings(mallory.Signer()), sightings(bob); outsider != 0 || member != 5 {
		t.Errorf("%d routes show Bob to the outsider, and %d to himself", outsider, member)
	}
	must(alice.AcceptFollower(t.Context(), team, den))
	if got := sightings(mallory.Signer()); got != 5 {
		t.Errorf("%d routes show Bob once the grant is accepted", got)
	}
}
