package client

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
)

// A Decision is something that the user should know of, as `kith status` shows it.
type Decision struct {
	// Kind is one of "removed", "duel", "back", "void", "no-manager", "witness-lost",
	// "link-open", "contestable", "expiry", "refused", "waiting", "link-raced",
	// "unaccepted", "request", "answer" and "unwritten". Later versions may add more.
	Kind string `json:"kind"`
	// Text says it in English, with names as they are. Escape it for wherever it is shown.
	Text string `json:"text"`
	// Group is where it happened.
	Group kith.ID `json:"group,omitzero"`
	// Attention is false for what is only good to know.
	Attention bool `json:"attention"`
	// Key is the same whenever the same matter is told, so that an app can let its user dismiss it.
	Key     string   `json:"key,omitempty"`
	Actions []Action `json:"actions"`
}

// An Action is one way to settle a decision.
type Action struct {
	// Text says when to use it, and Command is how on the command line.
	Text    string `json:"text"`
	Command string `json:"command"`
	// Do is what [Client.Do] does: "vouch", "grant", "revoke", "contest", "accept",
	// "sync", "approve" or "decline". It is empty for what takes more, such as a recovery key.
	Do    string      `json:"do,omitempty"`
	Group kith.ID     `json:"group,omitzero"`
	Agent kith.ID     `json:"agent,omitzero"`
	Ops   []kith.OpID `json:"ops,omitempty"`
}

// Decisions returns what needs the user's attention, and what is good to know. name,
// if it is not nil, is asked what to call an agent, and must not call the client.
func (c *Client) Decisions(ctx context.Context, name func(kith.ID) string) ([]Decision, error) {
	facts, err := c.gatherFacts(ctx)
	if err != nil {
		return nil, err
	}
	var concerns []words.Concern
	tell := func(name func(kith.ID) string) error {
		return c.replica.Inspect(ctx, func(view *graph.View) error {
			concerns = words.Teller{View: view, Alias: name, Zone: time.Local}.Concerns(facts)
			return nil
		})
	}
	if name == nil {
		// Names cannot be read while the view is, so a first telling finds out which are needed.
		names := map[kith.ID]string{}
		if err := tell(func(id kith.ID) string { names[id] = ""; return id.String() }); err != nil {
			return nil, err
		}
		if names, err = c.Names(ctx, slices.Collect(maps.Keys(names))...); err != nil {
			return nil, err
		}
		name = func(id kith.ID) string { return names[id] }
	}
	err = tell(name)
	decisions := make([]Decision, len(concerns))
	for i, concern := range concerns {
		decisions[i] = Decision{Kind: concern.Kind, Text: concern.Text, Group: concern.Group, Attention: concern.Attention, Key: concern.Key, Actions: []Action{}}
		for _, r := range concern.Repairs {
			decisions[i].Actions = append(decisions[i].Actions, Action(r))
		}
	}
	return decisions, err
}

func (c *Client) gatherFacts(ctx context.Context) (facts words.Facts, err error) {
	facts = words.Facts{Now: c.replica.Now(), Person: c.ID(), Device: c.replica.Device(), Requests: map[kith.ID][]kith.Request{}, Unwritten: map[kith.ID]int{}}
	if facts.Status, err = c.replica.Status(ctx); err != nil {
		return facts, err
	}
	if facts.Invitations, err = c.replica.Invitations(ctx); err != nil {
		return facts, err
	}
	for _, i := range facts.Invitations {
		if admits, _ := c.replica.Check(ctx, i.Grant.Group, facts.Device, kith.Admit); admits && i.NeedsApproval && i.Open {
			if facts.Requests[i.Grant.Group], err = (&Group{c, i.Grant.Group}).Requests(ctx); err != nil {
				return facts, err
			}
		}
	}
	if facts.Asked, err = c.Asked(ctx); err != nil {
		return facts, err
	}
	if err := c.flush(ctx); err != nil {
		return facts, err
	}
	waiting, err := c.waitingChanges(ctx)
	for _, w := range waiting {
		if writes, _ := c.replica.Check(ctx, w.doc, facts.Device, kith.Write); !writes {
			facts.Unwritten[w.doc] = len(w.changes)
		}
	}
	return facts, err
}

// Do carries out an action of a decision.
func (c *Client) Do(ctx context.Context, a Action) (err error) {
	g := &Group{c, a.Group}
	switch {
	case a.Do == words.DoVouch:
		_, err = c.Cut(ctx, Via{}, func(b *kith.Batch) error { _, err := b.Vouch(a.Ops...); return err })
	case a.Do == words.DoGrant && len(a.Ops) == 1:
		err = c.replica.Batch(ctx, func(b *kith.Batch) error { return c.grantAgain(b, a.Ops[0]) })
	case a.Do == words.DoRevoke && len(a.Ops) == 1:
		err = g.CloseLink(ctx, a.Ops[0])
	case a.Do == words.DoContest:
		_, err = g.Remove(ctx, a.Agent, kith.Contest())
	case a.Do == words.DoAccept:
		_, err = c.replica.Consent(ctx, a.Group, c.ID(), kith.Manager)
	case a.Do == words.DoSync:
		var round Round
		if round, err = c.Sync(ctx, Via{}); err == nil {
			err = round.Err()
		}
	case a.Do == words.DoApprove:
		err = g.Approve(ctx, a.Agent)
	case a.Do == words.DoDecline:
		err = g.Decline(ctx, a.Agent)
	default:
		err = fmt.Errorf("%w: the client cannot do that by itself\nhint: %s", kith.ErrInvalid, a.Command)
	}
	return err
}

// grantAgain makes a grant afresh with the same limits. One that expired gets 30 days.
func (c *Client) grantAgain(b *kith.Batch, id kith.OpID) error {
	grant, held := b.View().Op(id)
	if !held || !grant.Action.IsGrant() {
		return fmt.Errorf("%w %s", kith.ErrUnknownOp, id)
	}
	options := []kith.GrantOption{kith.Scope(grant.Scope)}
	for _, caveat := range grant.Caveats {
		if _, expires := capability.Expiry([]capability.Caveat{caveat}); expires {
			caveat = capability.Before(c.replica.Now().Add(30 * 24 * time.Hour).Unix())
		}
		options = append(options, kith.Where(caveat))
	}
	give := b.Add
	if grant.Action != authop.Add {
		give = b.Delegate
	}
	_, err := give(grant.Group, grant.Subject, cmp.Or(grant.Left, grant.Rights), options...)
	return err
}
