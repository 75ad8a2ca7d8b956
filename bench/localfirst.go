package main

import (
	"encoding/json"
	"path/filepath"
	"strconv"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

func timePeer(phase, file string, members int) time.Duration {
	var result struct {
		Seconds float64
		Members int
	}
	check(json.Unmarshal(runPeer("localfirst.js", phase, file), &result))
	expect("the peer's number of members", result.Members, members)
	return seconds(result.Seconds)
}

// besideLocalfirst runs the peer once for each phase, since it takes seconds.
func (s *suite) besideLocalfirst() {
	branch := s.size(500)
	members := 2 + 2*branch
	saved := filepath.Join(s.dir, "localfirst")
	runPeer("localfirst.js", "prepare", saved, strconv.Itoa(2*branch))

	var ours, theirs history
	team := ours.create(authop.Group)
	alice, bob := ours.appoint(team, agent.Generate()), ours.appoint(team, agent.Generate())
	fork := *team
	for range branch {
		ours.add(team, alice, member(), kith.Writer)
		theirs.add(&fork, bob, member(), kith.Writer)
	}
	ourBundle, theirBundle := ours.bundle(), theirs.bundle()
	verifyAndClose := func(r *kith.Replica) {
		expect("the number of members", len(must(r.Members(ctx, team.id()))), members)
		check(r.Close())
	}
	var file string
	took := s.medians(
		func() time.Duration {
			file = s.newFile()
			r := open(file, alice.Key)
			defer verifyAndClose(r)
			importAll(r, ourBundle, len(ours.ops))
			return timed("merge", func() { importAll(r, theirBundle, branch) })
		},
		func() time.Duration {
			var r *kith.Replica
			defer func() { verifyAndClose(r) }()
			return timed("open", func() { r = open(file, alice.Key) })
		},
	)
	s.faster("open a saved team of "+count(2*branch), took[1], "@localfirst/auth loadTeam", timePeer("load", saved, members), 1000)
	s.faster("merge two branches of "+count(branch)+" adds", took[0], "its Team.merge", timePeer("merge", saved, members), 200)
}
