package kith

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/label"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/store"
)

// askedSpace holds what this replica has asked to join, by desk.
const askedSpace = "asked"

// An Answer says what has become of a request.
type Answer string

// The answers.
const (
	Pending  Answer = "pending"
	Approved Answer = "approved"
	Declined Answer = "declined"
	// Unanswered: the link was closed first.
	Unanswered Answer = "unanswered"
)

// Asked is a request that this replica has made.
type Asked struct {
	// Link is the [Link.Target] of the link, and Name what the link calls the group.
	Link   ID     `json:"link"`
	Name   string `json:"name,omitempty"`
	Code   string `json:"code"`
	Answer Answer `json:"answer"`
	// Target is the group, which is known only once the asker is in it.
	Target ID `json:"target,omitzero"`
}

// Ask leaves a request by a link that needs approval. As with [Replica.Join], sync
// as the link's key first, and sync again afterwards. Asking again changes nothing.
func (r *Replica) Ask(ctx context.Context, link Link, name, message string) (Asked, error) {
	body := requestBody{Name: strings.TrimSpace(name), Message: message, Nonce: []byte(rand.Text())}
	if !link.NeedsApproval || link.Key == nil || !body.valid() {
		return Asked{}, fmt.Errorf("%w: asking takes a link that needs approval, a valid name, and a message of at most %d bytes", ErrInvalid, maxRequestMessage)
	}
	earlier, err := r.AskedToJoin(ctx)
	if i := slices.IndexFunc(earlier, func(a Asked) bool { return a.Link == link.Target }); err != nil || i >= 0 && earlier[i].Answer != Approved {
		if err == nil && earlier[i].Answer == Unanswered {
			err = fmt.Errorf("%w: it has been revoked or has expired", ErrLinkClosed)
		}
		if err != nil {
			return Asked{}, err
		}
		return earlier[i], nil
	} else if i >= 0 && !earlier[i].Target.IsZero() {
		return earlier[i], nil
	}
	asked := Asked{Link: link.Target, Name: link.Name, Code: body.code(link.Target, r.Self()), Answer: Pending}
	return asked, r.Batch(ctx, func(b *Batch) error { return b.ask(link, body, asked) })
}

func (b *Batch) ask(link Link, body requestBody, asked Asked) error {
	self := b.r.Self()
	if err := errors.Join(knownGroup(b.view(), link.Target), b.requirePerson()); err != nil {
		return err
	}
	if err := whyCannotAdmit(b.view(), link, b.view().Rights(link.Target, link.Key.ID(), b.query()), b.now); err != nil {
		return err
	}
	waiting := 0
	for _, rights := range b.view().Direct(link.Target, b.query()) {
		if rights == Reader {
			waiting++
		}
	}
	if waiting >= maxRequestsPerLink {
		return ErrTooManyRequests
	}
	if _, err := (&Batch{b.transaction, link.Key}).Add(link.Target, self, Reader); err != nil {
		return err
	}
	labels, err := b.labels()
	if err != nil {
		return err
	}
	_, err = b.addLabel(link.Target, Reader, func(*authop.Op) (l label.Label, err error) {
		plaintext, err := cbor.Marshal(body)
		if l = label.New(label.Request, self); err == nil {
			l.Body, err = labels.ring.Box(labels.logs, []ID{link.Target}, plaintext, self.Bytes(), labels.now)
		}
		return l, err
	})
	if err != nil {
		return err
	}
	value, err := json.Marshal(asked)
	b.Keep(store.Entry{Space: askedSpace, Key: slices.Concat(self.Bytes(), link.Target.Bytes()), Value: value})
	return err
}

// AskedToJoin returns the requests made on this device, with their answers as of its last sync.
func (r *Replica) AskedToJoin(ctx context.Context) ([]Asked, error) {
	entries, err := r.store.Entries(ctx, askedSpace)
	if err != nil {
		return nil, notReadyIfUnreachable(err)
	}
	all := []Asked{}
	err = r.Inspect(ctx, func(view *graph.View) error {
		for _, entry := range entries {
			var asked Asked
			if strings.HasPrefix(string(entry.Key), string(r.Self().Bytes())) && json.Unmarshal(entry.Value, &asked) == nil {
				asked.Answer, asked.Target = r.answerAt(view, asked.Link)
				all = append(all, asked)
			}
		}
		return nil
	})
	return all, err
}

func (r *Replica) answerAt(view *graph.View, desk ID) (answer Answer, target ID) {
	q := queryAt(r.clock())
	for _, above := range view.Above(desk) {
		if slices.ContainsFunc(view.Grants(above, desk), linknote.IsDesk) && view.Holds(above, r.Self(), Pull, q) {
			target = above
		}
	}
	link, _ := deskLink(view, desk)
	switch member, _ := view.Member(desk, r.Self(), q); {
	case member.Banned:
		return Declined, ID{}
	case member.Granted == None && slices.ContainsFunc(view.Grants(desk, r.Self()), func(grant graph.OpInfo) bool { return grant.Stands }):
		return Approved, target
	case member.Granted == None || view.LeftAt(link.Index, desk, q) == None:
		return Unanswered, ID{}
	}
	return Pending, ID{}
}
