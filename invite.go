package kith

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/internal/share"
)

// An InviteOption limits an invitation.
type InviteOption func(*linknote.Terms)

// Once makes an invitation for one use. The first manager to see it used closes
// it; until then a second newcomer can race the first. See [Invitation.Raced].
func Once() InviteOption { return func(t *linknote.Terms) { t.Once = true } }

// Expires ends an invitation at a time. Those who joined stay.
func Expires(end time.Time) InviteOption { return func(t *linknote.Terms) { t.Expires = end } }

// An Invitation is what a group's ops say about one link. To close it, give its
// Grant to [Replica.Revoke]; those who have joined stay.
type Invitation struct {
	Grant   graph.OpInfo `json:"grant"`
	Once    bool         `json:"once"`
	Expires time.Time    `json:"expires,omitzero"`
	// Open says that a newcomer can still join by it.
	Open bool `json:"open"`
	// Uses holds the grants made with it. A void one came too late.
	Uses []graph.OpInfo `json:"uses"`
	// NeedsApproval says that its holder can only ask; see [Replica.InviteToAsk].
	NeedsApproval bool `json:"needs_approval,omitempty"`
}

// Raced reports whether an invitation for one use was used for several agents.
func (i Invitation) Raced() bool {
	return i.Once && slices.ContainsFunc(i.Uses, func(use graph.OpInfo) bool { return use.Subject != i.Uses[0].Subject })
}

func (i Invitation) expired(now time.Time) bool { return !i.Expires.IsZero() && !now.Before(i.Expires) }

// Invite makes a link by which its holder can join a group with the given rights,
// while this replica is offline. The signer needs those rights and admit, and
// the link ends if it loses them. Set [Link.Peers] before handing it out, and
// see that they have this replica's ops.
func (r *Replica) Invite(ctx context.Context, group ID, rights Rights, options ...InviteOption) (Link, Invitation, error) {
	var terms linknote.Terms
	for _, option := range options {
		option(&terms)
	}
	if rights == None {
		return Link{}, Invitation{}, fmt.Errorf("%w: an invitation needs some rights", ErrInvalid)
	}
	link := Link{Target: group, Key: agent.Generate(), Rights: rights}
	invitation, err := batchOf(ctx, r, func(b *Batch) (Invitation, error) {
		// An add would outlast its author, and let a removed member back in by its own link.
		id, err := b.Delegate(group, link.Key.ID(), rights.With(Admit), linkOptions(terms, rights)...)
		if err != nil {
			return Invitation{}, err
		}
		b.As(link.Key) // so that its encryption key is published, if a document needs that
		grant, _ := b.view().Op(id)
		return invitationOf(b.view(), grant, b.now), nil
	})
	if err != nil {
		return Link{}, Invitation{}, err
	}
	return link, invitation, nil
}

// InviteDevice makes a link for one use, by which another device comes to act
// for [Replica.Self]. Whoever holds it can do all that this device can.
func (r *Replica) InviteDevice(ctx context.Context, options ...InviteOption) (Link, Invitation, error) {
	if r.Self() == r.Device() {
		return Link{}, Invitation{}, fmt.Errorf("%w: this key acts for no person", ErrInvalid)
	}
	link, invitation, err := r.Invite(ctx, r.Self(), Manager, append(slices.Clone(options), Once())...)
	link.Device = err == nil
	return link, invitation, err
}

func linkOptions(terms linknote.Terms, rights Rights) []GrantOption {
	note, until := terms.Note(rights)
	if until.IsZero() {
		return []GrantOption{Note(note)}
	}
	return []GrantOption{Note(note), Until(until)}
}

func invitationOf(view *graph.View, grant graph.OpInfo, now time.Time) Invitation {
	terms, _ := linknote.Read(grant.Note, grant.Caveats)
	i := Invitation{Grant: grant, Once: terms.Once, Expires: terms.Expires, Uses: []graph.OpInfo{}}
	if linknote.IsDesk(grant) {
		i.NeedsApproval, i.Open = true, deskIsOpen(view, grant, now)
		return i
	}
	for _, op := range view.Through(grant.ID) {
		if op.Action.IsGrant() {
			i.Uses = append(i.Uses, op)
		}
	}
	usedUp := i.Once && len(i.Uses) > 0
	i.Open = !usedUp && !i.expired(now) && grant.Left.Has(Admit) && view.Holds(grant.Group, grant.Subject, Admit, share.Query(now.Unix()))
	return i
}

// Invitations returns the links made to the given groups, or to any if none is
// given, closed ones too, oldest first.
func (r *Replica) Invitations(ctx context.Context, groups ...ID) ([]Invitation, error) {
	all := []Invitation{}
	err := r.Inspect(ctx, func(view *graph.View) error {
		for _, group := range groups {
			if err := knownGroup(view, group); err != nil {
				return err
			}
		}
		marked := view.Annotated(func(grant graph.Terms) bool {
			terms, marked := linknote.Read(grant.Note, nil)
			return marked || terms.Desk
		})
		for _, grant := range marked {
			if (linknote.IsLink(grant) && !linknote.IsDeskGroup(view, grant.Group) || linknote.IsDesk(grant)) && (len(groups) == 0 || slices.Contains(groups, grant.Group)) {
				all = append(all, invitationOf(view, grant, r.clock()))
			}
		}
		return nil
	})
	return all, err
}
