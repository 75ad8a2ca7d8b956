package main

import (
	"bytes"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/store/bolt"
)

// A history is ops signed without a replica, so that the engine under test has
// no part in making them or the answers expected of it.
type history struct {
	ops [][]byte
}

// A group is a root key and the heads that its next op will follow.
type group struct {
	root  *agent.Key
	heads []kith.OpID
}

// A manager is a key with its route in one group.
type manager struct {
	*agent.Key
	route []kith.OpID
}

func (g *group) id() kith.ID     { return g.root.ID() }
func (g *group) asRoot() manager { return manager{Key: g.root} }

func (h *history) sign(g *group, by manager, op authop.Op) kith.OpID {
	op.Group, op.Route, op.After = g.id(), by.route, g.heads
	op.Time = time.Now().Unix() + op.Time
	signed := must(authop.Sign(ctx, op, by.Key))
	h.ops, g.heads = append(h.ops, signed.Bytes), []kith.OpID{signed.ID}
	return signed.ID
}

func (h *history) create(kind authop.Kind) *group {
	g := &group{root: agent.Generate()}
	h.sign(g, g.asRoot(), authop.Op{Action: authop.Init, Kind: kind})
	return g
}

func (h *history) add(g *group, by manager, member kith.ID, rights kith.Rights) kith.OpID {
	return h.sign(g, by, authop.Op{Action: authop.Add, Subject: member, Rights: rights})
}

func (h *history) remove(g *group, by manager, member kith.ID) kith.OpID {
	return h.sign(g, by, authop.Op{Action: authop.Remove, Subject: member})
}

func (h *history) appoint(g *group, key *agent.Key) manager {
	return manager{key, []kith.OpID{h.add(g, g.asRoot(), key.ID(), kith.Manager)}}
}

func (h *history) bundle() []byte {
	var out bytes.Buffer
	writer := authop.NewBundleWriter(&out)
	for _, op := range h.ops {
		check(writer.Add(op))
	}
	check(writer.Close())
	return out.Bytes()
}

// member returns the id of someone who never signs.
func member() kith.ID {
	raw := [33]byte{byte(agent.Ed25519)}
	must(rand.Read(raw[1:]))
	return must(agent.FromBytes(raw[:]))
}

// An organisation is the workload of the import rows: 100 managers in one
// group, which manages ten teams. They sign in turns; of ten ops, nine add
// someone new and one removes someone, and every fiftieth is concurrent with the one before.
type organisation struct {
	history
	admin   *agent.Key
	teams   []*group
	members [][]kith.ID // by team
}

const authors = 100

func newOrganisation(ops int) *organisation {
	o := &organisation{}
	staff := o.create(authop.Group)
	var managers []manager
	for range min(authors, ops/4) {
		managers = append(managers, o.appoint(staff, agent.Generate()))
	}
	o.admin = managers[0].Key
	var links []kith.OpID
	for range min(10, ops/10) {
		team := o.create(authop.Group)
		o.teams, links = append(o.teams, team), append(links, o.add(team, team.asRoot(), staff.id(), kith.Manager))
	}
	o.members = make([][]kith.ID, len(o.teams))
	random := mathrand.New(mathrand.NewPCG(1, 1))
	for i := 0; len(o.ops) < ops; i++ {
		t := random.IntN(len(o.teams))
		team, members, by := o.teams[t], &o.members[t], managers[i%len(managers)]
		by.route = slices.Concat(links[t:t+1], by.route)
		if i%10 == 9 && len(*members) > 0 {
			gone := random.IntN(len(*members))
			o.remove(team, by, (*members)[gone])
			(*members)[gone] = (*members)[len(*members)-1]
			*members = (*members)[:len(*members)-1]
			continue
		}
		before := team.heads
		*members = append(*members, member())
		first := o.add(team, by, (*members)[len(*members)-1], kith.Writer)
		if i%50 == 0 && len(o.ops) < ops {
			team.heads, *members = before, append(*members, member())
			team.heads = []kith.OpID{first, o.add(team, by, (*members)[len(*members)-1], kith.Writer)}
		}
	}
	return o
}

// verify checks that a replica has exactly the members that were added and not removed.
func (o *organisation) verify(r *kith.Replica) {
	for t, team := range o.teams {
		writers := 0
		for _, access := range must(r.Members(ctx, team.id())) {
			if access.Rights == kith.Writer {
				writers++
			}
		}
		expect("the number of writers", writers, len(o.members[t]))
		for _, id := range o.members[t] {
			expect("a member's right to write", must(r.Check(ctx, team.id(), id, kith.Write)), true)
		}
	}
}

func (s *suite) newFile() string {
	s.files++
	return filepath.Join(s.dir, fmt.Sprint(s.files, ".db"))
}

func open(file string, key *agent.Key) *kith.Replica {
	return must(kith.Open(ctx, must(bolt.Open(file)), key))
}

func importAll(r *kith.Replica, bundle []byte, ops int) {
	expect("the number of ops added", must(r.Import(ctx, bytes.NewReader(bundle))).Added, ops)
}
