package graph_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// Alice removes Bob while he is still writing. The package comment tells the story.
func Example() {
	plan, alice, bob := agent.Generate(), agent.Generate(), agent.Generate()
	g := graph.New()
	sign := func(author *agent.Key, op authop.Op) *authop.Signed {
		op.Group, op.Author = plan.ID(), author.ID()
		var err error
		if op.Action.IsRemoval() {
			var draft graph.RemovalDraft
			if draft, err = g.DraftRemoval(op, graph.RemovalOptions{}); err == nil {
				op = draft.Ops[0]
			}
		} else {
			op, err = g.Draft(op)
		}
		if err != nil {
			log.Fatal(err)
		}
		signed, err := authop.Sign(context.Background(), op, author)
		if err != nil {
			log.Fatal(err)
		}
		return signed
	}
	take := func(op *authop.Signed) {
		if err := g.Admit(op.ID, &op.Op); err != nil {
			log.Fatal(err)
		}
		g.Apply()
	}

	take(sign(plan, authop.Op{Action: authop.Init, Kind: authop.Document}))
	take(sign(plan, authop.Op{Action: authop.Add, Subject: alice.ID(), Rights: capability.Manager}))
	take(sign(alice, authop.Op{Action: authop.Add, Subject: bob.ID(), Rights: capability.Writer}))
	fmt.Println("Bob holds", g.Rights(plan.ID(), bob.ID(), graph.Query{}))

	first := sign(bob, authop.Op{Action: authop.Write, Payload: []byte("one")})
	take(first)
	second := sign(bob, authop.Op{Action: authop.Write, Payload: []byte("two")})
	take(sign(alice, authop.Op{Action: authop.Remove, Subject: bob.ID()}))
	take(second)

	fmt.Println("Bob holds", g.Rights(plan.ID(), bob.ID(), graph.Query{}))
	fmt.Println("first write:", g.Standing(first.ID).Stands, g.Standing(first.ID).Cause)
	fmt.Println("second write:", g.Standing(second.ID).Stands, g.Standing(second.ID).Cause)
	// Output:
	// Bob holds write
	// Bob holds none
	// first write: true kept
	// second write: false unseen
}
