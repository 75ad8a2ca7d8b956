package kith

import (
	"context"
	"errors"
	"fmt"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// Closed makes a group whose membership an outsider cannot follow by adding it to a
// group of their own. Its history goes out through another group only if one of its
// members made that grant, or one of its managers accepted it. Until then the grant
// counts as any other does, but no key is sealed through it.
//
// A manager's replica accepts a member's grant unasked, so that it outlasts the member.
// Do not close a person: people are added by those who are not their members.
func Closed() CreateOption { return func(c *creation) { c.closed = true } }

// Followable undoes [Closed], which the client gives by default.
func Followable() CreateOption { return func(c *creation) { c.closed = false } }

// AwaitsAcceptance reports whether a grant is to a closed group whose managers have yet
// to accept it. A replica that has only the group's id can tell once it has synced.
func (r *Replica) AwaitsAcceptance(ctx context.Context, grant OpID) (bool, error) {
	return ask(ctx, r, nil, func(view *graph.View, _ graph.Query) (bool, error) {
		op, err := knownOp(view, grant)
		return op.Left != None && view.Following(op.Group, op.Subject) == graph.FollowingWaiting, err
	})
}

// Followers returns the groups that have a grant to a closed group, and whether its
// history goes out through each. Any group at all can follow one that is not closed.
func (r *Replica) Followers(ctx context.Context, group ID) ([]graph.Follower, error) {
	return ask(ctx, r, nil, func(view *graph.View, _ graph.Query) ([]graph.Follower, error) {
		return view.Followers(group), knownClosed(view, group)
	})
}

// AcceptFollower lets a closed group's history go to all who may pull the follower,
// and takes up all that the follower grants it. The signer must manage the closed group.
func (r *Replica) AcceptFollower(ctx context.Context, group, follower ID) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) {
		if err := knownClosed(b.view(), group); err != nil {
			return OpID{}, err
		}
		return b.Consent(follower, group, Manager)
	})
}

// EndFollowing stops a closed group's history from going out through a follower. The
// group leaves it, as with [Replica.Leave]: its members could not safely go on being
// given keys by readers who no longer hear of their removal.
func (r *Replica) EndFollowing(ctx context.Context, group, follower ID) (Removal, error) {
	return batchOf(ctx, r, func(b *Batch) (Removal, error) {
		if err := knownClosed(b.view(), group); err != nil {
			return Removal{}, err
		}
		return b.Leave(follower, group)
	})
}

func knownClosed(view *graph.View, group ID) error {
	if info, known := view.Group(group); known && !info.Closed {
		return fmt.Errorf("%w: %s is not a closed group, so whoever knows its id can follow it", ErrInvalid, group)
	}
	return knownGroup(view, group)
}

// acceptFollowers is the duty that keeps closed groups out of their members' way.
func (b *Batch) acceptFollowers() error {
	if !b.tending {
		return b.backOwnGrants()
	}
	for _, group := range b.changed {
		if info, _ := b.view().Group(group); !info.Closed || !b.manages(group) {
			continue
		}
		for _, follower := range b.view().Followers(group) {
			if follower.State != graph.FollowingByMember {
				continue
			}
			if err := b.acceptAsItStands(follower.Group, group); err != nil {
				return err
			}
		}
	}
	return nil
}

// backOwnGrants sees to it that the batch's grants to closed groups do not wait, where
// this device is a member. Some are not signed by it: a new document's first manager is
// added by the document's own key.
func (b *Batch) backOwnGrants() error {
	asDevice := &Batch{b.transaction, b.r.signer}
	for _, op := range b.signed {
		if !op.Action.IsGrant() {
			continue
		}
		var err error
		switch state := b.view().Following(op.Group, op.Subject); {
		case state != graph.FollowingWaiting && state != graph.FollowingByMember:
		case b.manages(op.Subject):
			err = b.acceptAsItStands(op.Group, op.Subject)
		case state == graph.FollowingWaiting && b.view().Holds(op.Subject, b.r.Device(), Pull, b.query()):
			// Any member can lend pull. It gives the group nothing new, but it is a grant made by a member.
			_, err = asDevice.draftAndSubmit(authop.Op{Action: authop.Delegate, Group: op.Group, Subject: op.Subject, Rights: Puller})
		}
		if err != nil && !errors.Is(err, ErrDenied) {
			return err
		}
	}
	return nil
}

// acceptAsItStands consents for a closed group, and leaves any limit that its managers have set.
func (b *Batch) acceptAsItStands(parent, group ID) error {
	member, _ := b.view().Member(parent, group, b.query())
	_, err := (&Batch{b.transaction, b.r.signer}).Consent(parent, group, member.Consent)
	if errors.Is(err, ErrDenied) {
		return nil // It manages the group, but by a route that is too long to sign on.
	}
	return err
}

func (b *Batch) manages(group ID) bool { return b.view().Holds(group, b.r.Device(), Manage, b.query()) }

func (r *Replica) unacceptedGrants(view *graph.View, reached []ID, q graph.Query) (grants []graph.OpInfo) {
	for _, group := range view.GroupsBelow(reached...) {
		for _, follower := range view.Followers(group) {
			if follower.State == graph.FollowingWaiting && len(follower.Grants) > 0 && view.Holds(follower.Group, r.Device(), Admit, q) {
				grants = append(grants, follower.Grants[len(follower.Grants)-1])
			}
		}
	}
	return grants
}
