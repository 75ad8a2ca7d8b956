package kith

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
)

// A Preset says what anyone at all may do in a new document.
type Preset string

// The presets. Whatever anyone may read is public, however it is encrypted.
const (
	// PresetPrivate admits only those who are added or invited.
	PresetPrivate Preset = "private"
	// PresetOpen lets anyone join, read and write.
	PresetOpen Preset = "open"
	// PresetModerated lets anyone join and post. Reading takes an add by a manager.
	PresetModerated Preset = "moderated"
	// PresetBroadcast lets anyone join and read.
	PresetBroadcast Preset = "broadcast"
)

var presetRights = map[Preset]Rights{
	PresetPrivate:   None,
	PresetOpen:      Writer.With(Admit),
	PresetModerated: capability.Of(Pull, Write, Admit),
	PresetBroadcast: Reader.With(Admit),
}

// WithPreset makes a document, and opens it to [agent.Anyone] as the preset
// says. Removing that agent closes it again, and keeps those who joined.
func WithPreset(preset Preset) CreateOption {
	return func(c *creation) {
		c.init.Kind = authop.Document
		c.then = append(c.then, func(b *Batch, c *creation) (err error) {
			rights, known := presetRights[preset]
			if !known {
				return fmt.Errorf("%w: unknown preset %.40q: use open, moderated, broadcast or private", ErrInvalid, string(preset))
			}
			if rights != None {
				_, err = (&Batch{b.transaction, c.root}).Add(c.init.Group, agent.Anyone().ID(), rights)
			}
			return err
		})
	}
}

// Join uses a link to add [Replica.Self] to its target, or for a device link
// this device, and returns the rights that it then holds there. It can read the
// history at once. Joining again changes nothing. A device that had no person acts
// for the link's from then on.
//
// The newcomer gets a lasting grant of the link's rights, even if it held them for
// a while or on loan. If it had left, or limited its consent, it takes back those
// rights and no others.
//
// The replica must hold the target's ops: first sync with one of the link's
// peers, as its key. Afterwards sync again, so that the others hear of it.
func (r *Replica) Join(ctx context.Context, link Link) (Rights, error) {
	if link.Key == nil {
		return None, fmt.Errorf("%w: it has no key", ErrBadLink)
	}
	if link.NeedsApproval {
		return None, fmt.Errorf("%w: it needs approval, so its holder can only ask", ErrBadLink)
	}
	newcomer := r.Self()
	if link.Device {
		newcomer = r.Device()
	}
	return batchOf(ctx, r, func(b *Batch) (Rights, error) {
		if err := knownGroup(b.view(), link.Target); err != nil {
			return None, err
		}
		err := b.requirePerson()
		if link.Device {
			err = b.actFor(link.Target)
		}
		if err != nil {
			return None, err
		}
		if err := b.enter(link, newcomer); err != nil {
			return None, err
		}
		// A newcomer who manages is the first manager to see the link used.
		if err := b.closeWhatHasEnded(func(grant graph.OpInfo) bool { return grant.Subject == link.Key.ID() }); err != nil {
			return None, err
		}
		return b.view().Rights(link.Target, newcomer, b.query()), nil
	})
}

func (b *Batch) enter(link Link, newcomer ID) error {
	view, asLink := b.view(), b.As(link.Key)
	conveyed := view.Rights(link.Target, link.Key.ID(), b.query())
	rights := cmp.Or(link.Rights, conveyed&Writer)
	member, _ := view.Member(link.Target, newcomer, b.query())
	lasting := lastingRights(member)
	hasAll := lasting != None && lasting.Covers(rights)

	closed := whyCannotAdmit(view, link, conveyed, b.now)
	switch {
	case closed != nil && hasAll && member.Consent.Covers(cmp.Or(rights, Puller)):
		// It has joined before, and asks for nothing new.
	case closed != nil:
		return closed
	case !hasAll || isForOneUse(view, link):
		if _, err := asLink.Add(link.Target, newcomer, rights); err != nil {
			return err
		}
	}
	return b.acceptOnJoining(link.Target, newcomer, rights)
}

// lastingRights returns what a member holds with no end, condition or lender.
func lastingRights(member graph.Member) (rights Rights) {
	for _, grant := range member.Grants {
		if grant.Action == authop.Add && grant.Scope.IsZero() && len(grant.Caveats) == 0 {
			rights |= grant.Left
		}
	}
	return rights
}

func isForOneUse(view *graph.View, link Link) bool {
	return slices.ContainsFunc(view.Grants(link.Target, link.Key.ID()), func(grant graph.OpInfo) bool {
		terms, _ := linknote.Read(grant.Note, nil)
		return terms.Once && linknote.IsLink(grant)
	})
}

// acceptOnJoining raises the newcomer's consent as far as the link's rights.
func (b *Batch) acceptOnJoining(group, newcomer ID, rights Rights) error {
	member, _ := b.view().Member(group, newcomer, b.query())
	ceiling := member.Consent | rights
	if member.Consent == None && rights.Covers(member.Granted) {
		ceiling = Manager // It gave up nothing more, so a later promotion need not wait for it.
	}
	if member.State == graph.Accepted && ceiling == member.Consent {
		return nil
	}
	_, err := b.Consent(group, newcomer, ceiling)
	return err
}

// whyCannotAdmit returns an [ErrLinkClosed] unless the link's key may add members.
func whyCannotAdmit(view *graph.View, link Link, conveyed Rights, now time.Time) error {
	switch why := whyAllClosed(view, link, now); {
	case why != "":
		return fmt.Errorf("%w: %s", ErrLinkClosed, why)
	case conveyed.Has(Admit):
		return nil
	case link.Key.ID() == agent.Anyone().ID():
		return fmt.Errorf("%w: %s is not open to anyone", ErrLinkClosed, link.Target)
	}
	return fmt.Errorf("%w: this replica holds no grant for it in %s", ErrLinkClosed, link.Target)
}

// whyAllClosed gives a reason only if no grant to the link's key is open. Any
// member, or former one, can sign a grant to that key that looks like a closed link.
func whyAllClosed(view *graph.View, link Link, now time.Time) (first string) {
	for _, grant := range view.Grants(link.Target, link.Key.ID()) {
		if !linknote.IsLink(grant) && !grant.Left.Has(Admit) {
			continue
		}
		why := ""
		if linknote.IsLink(grant) {
			why = whyClosed(invitationOf(view, grant, now), now)
		}
		if why == "" {
			return ""
		}
		first = cmp.Or(first, why)
	}
	return first
}

func whyClosed(i Invitation, now time.Time) string {
	switch {
	case i.Open:
		return ""
	case i.Once && len(i.Uses) > 0:
		return "it was for one use, and has been used"
	case i.expired(now):
		return "it expired at " + i.Expires.UTC().Format(time.RFC3339)
	case i.Grant.Left == None:
		return "it has been revoked"
	}
	return "whoever made it can no longer invite"
}
