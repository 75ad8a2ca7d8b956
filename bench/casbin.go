package main

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/store/memory"
)

// Documents are roles, so Casbin walks its role graph and scans no policies:
// its fastest way to answer this question.
const casbinModel = `
[request_definition]
r = sub, obj
[policy_definition]
p = sub, obj
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = g(r.sub, r.obj)
`

// A company is one graph in both systems. Its groups lie in five levels, each
// a member of one in the level above; each user is in one group of the lowest,
// and each document is shared with one group of any level.
type company struct {
	replica  *kith.Replica
	enforcer *casbin.Enforcer

	groups, users, documents []kith.ID
	parent                   map[kith.ID]kith.ID   // of a user or a group
	shared                   map[kith.ID][]kith.ID // a group's documents
	names                    map[kith.ID]string
}

func (s *suite) newCompany(random *rand.Rand) *company {
	const levels = 5
	c := &company{parent: map[kith.ID]kith.ID{}, shared: map[kith.ID][]kith.ID{}, names: map[kith.ID]string{}}
	var h history
	var groups []*group
	var links [][]string
	join := func(g *group, id kith.ID) {
		h.add(g, g.asRoot(), id, kith.Reader)
		c.names[id], c.names[g.id()] = id.String()[40:], g.id().String()[40:]
		links = append(links, []string{c.names[id], c.names[g.id()]})
	}
	admin, width := agent.Generate(), s.size(1000/levels)
	for i := range levels * width {
		g := h.create(authop.Group)
		h.appoint(g, admin)
		if groups, c.groups = append(groups, g), append(c.groups, g.id()); i >= width {
			above := groups[(i/width-1)*width+random.IntN(width)]
			join(above, g.id())
			c.parent[g.id()] = above.id()
		}
	}
	for range s.size(10_000) {
		user, home := member(), groups[(levels-1)*width+random.IntN(width)]
		join(home, user)
		c.users, c.parent[user] = append(c.users, user), home.id()

		document, readers := h.create(authop.Document), c.groups[random.IntN(len(groups))]
		join(document, readers)
		c.documents, c.shared[readers] = append(c.documents, document.id()), append(c.shared[readers], document.id())
	}
	// Casbin keeps nothing on disk, so neither does Kith here.
	c.replica = must(kith.Open(ctx, memory.New(), admin))
	importAll(c.replica, h.bundle(), len(h.ops))
	c.enforcer = must(casbin.NewEnforcer(must(model.NewModelFromString(casbinModel))))
	must(c.enforcer.AddGroupingPolicies(links))
	return c
}

func (c *company) reaches(user kith.ID) (groups, documents []kith.ID) {
	for at := c.parent[user]; !at.IsZero(); at = c.parent[at] {
		groups, documents = append(groups, at), append(documents, c.shared[at]...)
	}
	return groups, documents
}

type question struct {
	user, document         kith.ID
	userName, documentName string
	allowed                bool
}

func (c *company) questions(random *rand.Rand, n int, allowed bool) (all []question) {
	for len(all) < n {
		user, from := c.users[random.IntN(len(c.users))], c.documents
		_, readable := c.reaches(user)
		if allowed && len(readable) > 0 {
			from = readable
		}
		if document := from[random.IntN(len(from))]; slices.Contains(readable, document) == allowed {
			all = append(all, question{user, document, c.names[user], c.names[document], allowed})
		}
	}
	return all
}

func (c *company) askKith(questions []question) {
	for i := range questions {
		q := &questions[i]
		expect("Kith's answer", must(c.replica.Check(ctx, q.document, q.user, kith.Read)), q.allowed)
	}
}

func (c *company) askCasbin(questions []question) {
	for _, q := range questions {
		expect("Casbin's answer", must(c.enforcer.Enforce(q.userName, q.documentName)), q.allowed)
	}
}

// changeKith and changeCasbin add a user to a group, or take out the last one added.
func (c *company) changeKith(n int, user, group kith.ID) {
	if n%2 == 0 {
		must(c.replica.Add(ctx, group, user, kith.Reader))
	} else {
		must(c.replica.Remove(ctx, group, user))
	}
}

func (c *company) changeCasbin(n int, user, group kith.ID) {
	change := c.enforcer.AddGroupingPolicy
	if n%2 == 1 {
		change = c.enforcer.RemoveGroupingPolicy
	}
	expect("whether Casbin changed", must(change(user.String(), c.names[group])), true)
}

func (s *suite) besideCasbin() {
	random := rand.New(rand.NewPCG(3, 3))
	c, n := s.newCompany(random), max(s.size(20_000), 2000)
	each := func(label string, work func()) time.Duration { return timed(label, work) / time.Duration(n) }

	// Casbin remembers the answer for each pair until the next change. Every round
	// therefore asks new questions, and starts from a change.
	rounds := func(label string, pick func() []question, ask func([]question, func([]question), func(int, kith.ID, kith.ID))) []time.Duration {
		var questions []question
		return s.medians(
			func() time.Duration {
				questions = pick()
				return each(label, func() { ask(questions, c.askKith, c.changeKith) })
			},
			func() time.Duration {
				user := member()
				c.changeCasbin(0, user, c.groups[0])
				c.changeCasbin(1, user, c.groups[0])
				return each("casbin", func() { ask(questions, c.askCasbin, c.changeCasbin) })
			},
		)
	}
	for _, allowed := range []bool{true, false} {
		took := rounds("check", func() []question { return c.questions(random, n, allowed) },
			func(questions []question, ask func([]question), _ func(int, kith.ID, kith.ID)) { ask(questions) })
		s.faster(map[bool]string{true: "check, allowed", false: "check, denied"}[allowed], took[0], "Casbin Enforce", took[1], 20)
	}

	mixed := func() []question {
		all := append(c.questions(random, n/2, true), c.questions(random, n/2, false)...)
		random.Shuffle(n, func(i, j int) { all[i], all[j] = all[j], all[i] })
		return all
	}
	questions := mixed()
	allocations := int(testing.AllocsPerRun(s.rounds, func() { c.askKith(questions) }))
	s.row("allocations in "+count(n)+" checks", count(allocations), "", "", "0", allocations == 0)

	took := rounds("check-and-change", mixed, func(questions []question, ask func([]question), change func(int, kith.ID, kith.ID)) {
		var user kith.ID
		for i := range n / 1000 {
			if ask(questions[i*1000:][:1000]); i%2 == 0 {
				user = member()
			}
			change(i, user, c.groups[len(c.groups)-1-i/2%2])
		}
	})
	s.faster("check, with a change after every 1,000", took[0], "Casbin", took[1], 10)

	reached := make([]int, n)
	for i, q := range questions {
		groups, documents := c.reaches(q.user)
		reached[i] = len(groups) + len(documents)
	}
	reach := func(label string, ask func(*question) int) func() time.Duration {
		return func() time.Duration {
			return each(label, func() {
				for i := range questions {
					expect("the number reached", ask(&questions[i]), reached[i])
				}
			})
		}
	}
	took = s.medians(
		reach("reach", func(q *question) int { return len(must(c.replica.Reach(ctx, q.user))) }),
		reach("casbin", func(q *question) int { return len(must(c.enforcer.GetImplicitRolesForUser(q.userName))) }),
	)
	s.faster("all that one user reaches", took[0], "Casbin GetImplicitRolesForUser", took[1], 3)
	check(c.replica.Close())
}
