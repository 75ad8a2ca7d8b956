package main

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

// openInMemory is for the rows beside Jazz, which runs without storage, and for
// those in which waiting for the disk would hide what is measured.
func openInMemory(key *agent.Key) *kith.Replica { return must(kith.Open(ctx, memory.New(), key)) }

func exported(r *kith.Replica) (bundle []byte, ops int) {
	var out bytes.Buffer
	ops = must(r.Export(ctx, &out))
	return out.Bytes(), ops
}

// An encryptedTeam is a manager's replica, with a team that is shared into one document.
type encryptedTeam struct {
	*kith.Replica
	team, doc kith.ID
	members   []teamMember
	entries   []string
}

// A teamMember is a bare key, or a person with that key as its device.
type teamMember struct {
	id  kith.ID
	key *agent.Key
}

// newEncryptedTeam adds its first members before the first entry, which gives the team its keys.
func newEncryptedTeam(members int, persons bool) *encryptedTeam {
	t := &encryptedTeam{Replica: openInMemory(agent.Generate())}
	t.team, t.doc = must(t.Create(ctx)), must(t.Create(ctx, kith.Document()))
	must(t.Add(ctx, t.doc, t.team, kith.Writer))
	for range members {
		t.add(t.newcomer(persons))
	}
	t.write()
	return t
}

func (t *encryptedTeam) newcomer(person bool) teamMember {
	key := agent.Generate()
	if person {
		return teamMember{must(t.Create(ctx, kith.ManagedBy(key.ID()))), key}
	}
	return teamMember{key.ID(), key}
}

func (t *encryptedTeam) add(m teamMember) {
	must(t.Add(ctx, t.team, m.id, kith.Writer))
	t.members = append(t.members, m)
}

func (t *encryptedTeam) write() {
	t.entries = append(t.entries, fmt.Sprint("entry ", len(t.entries)))
	must(t.Write(ctx, t.doc, []byte(t.entries[len(t.entries)-1])))
}

// removeAndWrite ends with the document's next key, and an entry under it.
func (t *encryptedTeam) removeAndWrite(i int) (leaver teamMember) {
	leaver = t.members[i]
	must(t.Remove(ctx, t.team, leaver.id))
	t.write()
	t.members = slices.Delete(t.members, i, i+1)
	return leaver
}

// verifyAndClose gives every op to the newest member, who must read all entries,
// and to the last who was removed, who must read all but the last.
func (t *encryptedTeam) verifyAndClose(leaver teamMember) {
	for _, m := range t.members {
		expect("a member's rights", must(t.Rights(ctx, t.doc, m.key.ID())), kith.Writer)
	}
	bundle, ops := exported(t.Replica)
	opens := func(m teamMember, want []string) {
		r := openInMemory(m.key)
		importAll(r, bundle, ops)
		var got []string
		for entry, err := range r.Read(ctx, t.doc) {
			if !errors.Is(err, kith.ErrNoKey) {
				got = append(got, string(must(must(entry, err).Bytes(ctx))))
			}
		}
		expect("what a member opens", strings.Join(got, ", "), strings.Join(want, ", "))
		check(r.Close())
	}
	opens(t.members[len(t.members)-1], t.entries)
	opens(leaver, t.entries[:len(t.entries)-1])
	check(t.Close())
}

func (s *suite) membersBesideJazz() {
	members := s.size(1000)
	var t *encryptedTeam
	var jazz map[string]time.Duration
	took := s.medians(
		func() time.Duration {
			t = newEncryptedTeam(0, false)
			newcomers := make([]teamMember, members)
			for i := range newcomers {
				newcomers[i] = t.newcomer(false)
			}
			return timed("add-members", func() {
				for _, m := range newcomers {
					t.add(m)
				}
			})
		},
		func() time.Duration {
			var leaver teamMember
			defer func() { t.verifyAndClose(leaver) }()
			return timed("remove-member", func() { leaver = t.removeAndWrite(0) })
		},
		func() time.Duration {
			jazz = timeJazz("members", members)
			return jazz["add"]
		},
		func() time.Duration { return jazz["remove"] },
	)
	s.faster("add "+count(members)+" members, one by one, to an encrypted team", took[0], "Jazz", took[2], 5)
	s.faster("remove one of them and write", took[1], "Jazz", took[3], 200)
}

// atTenThousandMembers changes a large team and a small one in turns.
func (s *suite) atTenThousandMembers() {
	many, few := s.size(10_000), s.size(1000)
	for _, persons := range []bool{false, true} {
		random := rand.New(rand.NewPCG(1, 1))
		teams := [2]*encryptedTeam{newEncryptedTeam(many, persons), newEncryptedTeam(few, persons)}
		var adds, removals [2][]time.Duration
		var leavers [2]teamMember
		for range 20 * s.rounds {
			for size, t := range teams {
				newcomer, leaver := t.newcomer(persons), random.IntN(len(t.members))
				start := time.Now()
				t.add(newcomer)
				added := time.Now()
				leavers[size] = t.removeAndWrite(leaver)
				adds[size], removals[size] = append(adds[size], added.Sub(start)), append(removals[size], time.Since(added))
			}
		}
		for size, t := range teams {
			t.verifyAndClose(leavers[size])
		}
		team := "an encrypted team of " + count(many) + map[bool]string{false: " devices", true: " people"}[persons]
		s.atMost("an add to "+team, median(adds[0]), "of "+count(few), median(adds[1]), 2)
		s.atMost("a removal from it, with its keys and a write", median(removals[0]), "of "+count(few), median(removals[1]), 2)
	}
}
