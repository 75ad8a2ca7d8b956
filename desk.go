package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/label"
	"github.com/kith/kith/internal/linknote"
)

// A link that needs approval leads to a desk: an empty group of its own, which
// shows nothing of the target. The asker joins the desk, and leaves a request there
// that only the desk's root key opens. That key is sealed to those who may admit.
//
// The target grants to the desk, but with a scope that makes the grant worth
// nothing. That puts the desk below the target, so its ops reach the target's
// members by ordinary sync. The grant also records the rights that are on offer.

// ErrTooManyRequests means that a link has taken all the requests that it will.
var ErrTooManyRequests = errors.New("this link has had too many requests")

// InviteToAsk makes a link whose holder can only ask to join. It gives no right
// to the group, and shows nothing of it. nodes lists the devices that will carry
// the requests: those at the addresses that go in [Link.Peers].
func (r *Replica) InviteToAsk(ctx context.Context, group ID, rights Rights, nodes []ID, options ...InviteOption) (Link, Invitation, error) {
	var terms linknote.Terms
	for _, option := range options {
		option(&terms)
	}
	if rights == None {
		return Link{}, Invitation{}, fmt.Errorf("%w: an invitation needs some rights", ErrInvalid)
	}
	desk := agent.Generate()
	link := Link{Target: desk.ID(), Key: agent.Generate(), Rights: rights, NeedsApproval: true}
	invitation, err := batchOf(ctx, r, func(b *Batch) (Invitation, error) {
		if !b.view().Holds(group, b.signer.ID(), Read, b.query()) {
			return Invitation{}, &graph.DeniedError{Target: group, Agent: b.signer.ID(), Need: Reader.With(Admit), Holds: b.view().Rights(group, b.signer.ID(), b.query())}
		}
		if err := b.openDesk(desk, link.Key.ID(), nodes, terms); err != nil {
			return Invitation{}, err
		}
		terms.Desk, terms.OffersAdmit = true, rights.Has(Admit)
		id, err := b.Delegate(group, desk.ID(), rights.With(Admit), append(linkOptions(terms, rights), Scope(desk.ID()))...)
		if err != nil {
			return Invitation{}, err
		}
		grant, _ := b.view().Op(id)
		return invitationOf(b.view(), grant, b.now), b.shareDesk(group, desk)
	})
	if err != nil {
		return Link{}, Invitation{}, err
	}
	return link, invitation, nil
}

func (b *Batch) openDesk(desk *agent.Key, linkKey ID, nodes []ID, terms linknote.Terms) error {
	asDesk := &Batch{b.transaction, desk}
	if _, err := asDesk.draftAndSubmit(authop.Op{Action: authop.Init, Group: desk.ID()}); err != nil {
		return err
	}
	for _, node := range nodes {
		if _, err := asDesk.Add(desk.ID(), node, Puller); err != nil {
			return err
		}
	}
	_, err := asDesk.Delegate(desk.ID(), linkKey, Reader.With(Admit), linkOptions(terms, Reader)...)
	return err
}

// shareDesk seals a desk's key to those who may admit and lack it.
func (b *Batch) shareDesk(group ID, desk *agent.Key) error {
	labels, err := b.labels()
	if err != nil {
		return err
	}
	var admitters []ID
	for _, access := range b.view().Members(group, b.view().WithoutLapses(b.query())) {
		if access.Rights.Has(Admit) && !isLinkKey(b.view(), access.Agent) && access.Agent != agent.Anyone().ID() {
			admitters = append(admitters, access.Agent)
		}
	}
	var boxes [][]byte
	for _, e := range labels.About(label.DeskKey, desk.ID()) {
		if b.view().StandsWith(e.Index, Reader.With(Admit)) {
			boxes = append(boxes, e.Body)
		}
	}
	lacking, err := labels.ring.Unreached(labels.logs, admitters, boxes, labels.now)
	if err != nil {
		return err
	}
	for some := range slices.Chunk(lacking, admittersPerOp) {
		_, err := b.addLabel(group, Reader.With(Admit), func(*authop.Op) (l label.Label, err error) {
			l = label.New(label.DeskKey, desk.ID())
			l.Body, err = labels.ring.Box(labels.logs, some, desk.Secret(), desk.ID().Bytes(), labels.now)
			return l, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// isLinkKey reports whether a key is that of a link to join. One for a new device stands for its person.
func isLinkKey(view *graph.View, key ID) bool {
	above := view.Above(key)
	return len(above) > 1 && slices.ContainsFunc(view.Grants(above[1], key), func(grant graph.OpInfo) bool {
		return linknote.IsLink(grant) && grant.Rights != Manager
	})
}

// A desk is an open link that needs approval, as those who may admit see it.
type desk struct {
	grant graph.OpInfo
	key   *agent.Key // nil until it reaches this device
}

// desks returns the desks of a group, or of any if it is zero. closed says which kind.
func (l *labelReader) desks(group ID, closed bool, borrowed ...keys.Identity) (desks []desk) {
	for _, grant := range l.view.Annotated(leadsToDesk) {
		if !linknote.IsDesk(grant) || !group.IsZero() && grant.Group != group || deskIsOpen(l.view, grant, time.Unix(l.now, 0)) == closed {
			continue
		}
		d := desk{grant: grant}
		for _, e := range l.About(label.DeskKey, grant.Subject) {
			secret, err := l.ring.Unbox(l.logs, e.Body, grant.Subject.Bytes(), l.now, borrowed...)
			if key, bad := agent.KeyFromSecret(agent.Ed25519, secret); err == nil && bad == nil && key.ID() == grant.Subject {
				d.key = key
				break
			}
		}
		desks = append(desks, d)
	}
	return desks
}

func leadsToDesk(grant graph.Terms) bool {
	terms, _ := linknote.Read(grant.Note, nil)
	return terms.Desk
}

func deskIsOpen(view *graph.View, grant graph.OpInfo, now time.Time) bool {
	terms, _ := linknote.Read(grant.Note, grant.Caveats)
	return view.LeftAt(grant.Index, grant.Subject, queryAt(now)).Has(Admit) && (terms.Expires.IsZero() || now.Before(terms.Expires))
}

// tendDesks hands desks' keys to new admitters, and shuts the desks whose links have
// been closed, which is how those who asked there get to know.
func (b *Batch) tendDesks() error {
	if !b.mayConcernDesks() {
		return nil
	}
	labels, err := b.labels()
	if err != nil {
		return err
	}
	var borrowed []keys.Identity
	for _, signer := range b.signers {
		borrowed = append(borrowed, keys.NewIdentity(signer, nil))
	}
	open, closed := labels.desks(ID{}, false, borrowed...), labels.desks(ID{}, true)
	for _, d := range open {
		if d.key != nil {
			if err := b.shareDesk(d.grant.Group, d.key); err != nil && !errors.Is(err, ErrDenied) {
				return err
			}
		}
	}
	for _, d := range closed {
		if link, found := deskLink(b.view(), d.grant.Subject); d.key != nil && found && link.Left != None {
			if _, err := (&Batch{b.transaction, d.key}).Revoke(link.ID, Force()); err != nil {
				return err
			}
		}
	}
	return nil
}

// mayConcernDesks reports whether membership or keys have changed in a group that
// has a desk and in which this device may admit.
func (b *Batch) mayConcernDesks() bool {
	view, first := b.view(), b.base
	if b.tending {
		first = b.r.untended.from
	}
	var changed []ID
	for index := first; index < view.Len(); index++ {
		if group, log := view.LogAt(index); log != authop.ContentLog && (len(changed) == 0 || changed[len(changed)-1] != group) {
			changed = append(changed, group)
		}
	}
	if len(b.signers) > 0 {
		changed = append(changed, b.r.Self())
	}
	return slices.ContainsFunc(view.Above(changed...), func(group ID) bool {
		return view.HasSelfScopedGrant(group) && view.Holds(group, b.r.Device(), Admit, b.query())
	})
}

// deskLink returns the grant to the key that is in a desk's link.
func deskLink(view *graph.View, desk ID) (graph.OpInfo, bool) {
	for _, index := range view.Log(desk, authop.AuthLog) {
		if op := view.OpAt(index); op.Author == desk && linknote.IsLink(op) {
			return op, true
		}
	}
	return graph.OpInfo{}, false
}
