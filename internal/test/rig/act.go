package rig

import (
	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// Make creates a group.
func (a *Actor) Make(options ...kith.CreateOption) kith.ID {
	a.T.Helper()
	id, err := a.Create(a.Ctx, options...)
	Must(a.T, err)
	return id
}

// Documents creates n documents in which member has rights.
func (a *Actor) Documents(n int, member kith.ID, rights kith.Rights) (docs []kith.ID) {
	a.T.Helper()
	Must(a.T, a.Batch(a.Ctx, func(b *kith.Batch) error {
		for range n {
			doc, err := b.Create(kith.Document())
			if err != nil {
				return err
			}
			if _, err := b.Add(doc, member, rights); err != nil {
				return err
			}
			docs = append(docs, doc)
		}
		return nil
	}))
	return docs
}

// Grant adds a member.
func (a *Actor) Grant(group, member kith.ID, rights kith.Rights, options ...kith.GrantOption) kith.OpID {
	a.T.Helper()
	id, err := a.Add(a.Ctx, group, member, rights, options...)
	Must(a.T, err)
	return id
}

// Expel removes a member.
func (a *Actor) Expel(group, member kith.ID, options ...kith.RemoveOption) kith.OpID {
	a.T.Helper()
	removal, err := a.Remove(a.Ctx, group, member, options...)
	Must(a.T, err)
	return removal.Op
}

// Post writes n ops of so many bytes each. Sync never looks inside a payload, so they are not encrypted.
func (a *Actor) Post(doc kith.ID, n, size int) (last kith.OpID) {
	a.T.Helper()
	Must(a.T, a.Batch(a.Ctx, func(b *kith.Batch) (err error) {
		for range n {
			if last, err = a.PostIn(b, doc, size); err != nil {
				break
			}
		}
		return err
	}))
	return last
}

// PostIn adds a payload of zeros to a document, within a batch.
func (a *Actor) PostIn(b *kith.Batch, doc kith.ID, size int) (kith.OpID, error) {
	op, err := b.View().Draft(authop.Op{Action: authop.Write, Group: doc, Author: a.Device(), Time: a.Now().Unix(), Payload: make([]byte, size)})
	if err != nil {
		return kith.OpID{}, err
	}
	return b.Submit(op)
}

// Say writes an encrypted entry.
func (a *Actor) Say(doc kith.ID, text string, options ...kith.WriteOption) kith.OpID {
	a.T.Helper()
	id, err := a.Write(a.Ctx, doc, []byte(text), options...)
	Must(a.T, err)
	return id
}

// Scribble makes a write without the key ops that real content brings along.
func (a *Actor) Scribble(doc kith.ID) kith.OpID {
	op := a.Drafted(authop.Op{Action: authop.Write, Group: doc})
	a.Receive(op)
	return op.ID
}

// NewLink returns an invitation's link as it is after a trip through its text, and its grant.
func (a *Actor) NewLink(group kith.ID, rights kith.Rights, options ...kith.InviteOption) (kith.Link, kith.OpID) {
	link, invitation, err := a.Invite(a.Ctx, group, rights, options...)
	return Sure(kith.ParseLink(Sure(Sure(link, err).Encode()))), invitation.Grant.ID
}

// Sign signs an op as it is, and keeps it from the replica.
func (a *Actor) Sign(op authop.Op) *authop.Signed { return Sure(authop.Sign(a.Ctx, op, a.Signer())) }

// Drafted is Sign for an op whose route and predecessors have yet to be filled in.
func (a *Actor) Drafted(op authop.Op) *authop.Signed {
	op.Author, op.Time = a.Device(), a.Now().Unix()
	a.Look(func(v *graph.View) {
		if op.Action.IsRemoval() {
			op = Sure(v.DraftRemoval(op, graph.RemovalOptions{})).Ops[0]
		} else {
			op = Sure(v.Draft(op))
		}
	})
	return a.Sign(op)
}
