package kith

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

type grantTerms struct {
	scope   ID
	caveats []capability.Caveat
	note    string
}

// A GrantOption narrows or labels an add or a delegate.
type GrantOption func(*grantTerms)

// Scope makes a grant good for one target alone: its group, or one above it.
func Scope(target ID) GrantOption { return func(t *grantTerms) { t.scope = target } }

// Until makes a grant expire. A grant of manage cannot.
func Until(end time.Time) GrantOption { return Where(capability.Before(end.Unix())) }

// Where puts conditions on a grant. One on a key other than time limits writing
// alone, since keys and ops are shared by whole documents.
func Where(caveats ...capability.Caveat) GrantOption {
	return func(t *grantTerms) { t.caveats = append(t.caveats, caveats...) }
}

// Note labels a grant for tools. All who may pull the group can read it.
func Note(text string) GrantOption { return func(t *grantTerms) { t.note = text } }

// Add makes an agent a member of a group. The membership outlasts its author.
// If the agent is a group, its members hold the rights through it.
func (r *Replica) Add(ctx context.Context, group, member ID, rights Rights, options ...GrantOption) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) { return b.Add(group, member, rights, options...) })
}

// Delegate shares the signer's own rights on a group. The share ends when they do.
func (r *Replica) Delegate(ctx context.Context, group, delegate ID, rights Rights, options ...GrantOption) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) { return b.Delegate(group, delegate, rights, options...) })
}

// Consent sets the most that a member accepts from a group: [Manager] for
// whatever it is given, [None] to leave. The signer must be the member or manage it.
func (r *Replica) Consent(ctx context.Context, group, member ID, ceiling Rights) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) { return b.Consent(group, member, ceiling) })
}

// Add is [Replica.Add] within the batch.
func (b *Batch) Add(group, member ID, rights Rights, options ...GrantOption) (OpID, error) {
	return b.grant(authop.Op{Action: authop.Add, Group: group, Subject: member, Rights: rights}, options)
}

// Delegate is [Replica.Delegate] within the batch.
func (b *Batch) Delegate(group, delegate ID, rights Rights, options ...GrantOption) (OpID, error) {
	return b.grant(authop.Op{Action: authop.Delegate, Group: group, Subject: delegate, Rights: rights}, options)
}

func (b *Batch) grant(op authop.Op, options []GrantOption) (id OpID, err error) {
	var terms grantTerms
	for _, option := range options {
		option(&terms)
	}
	op.Scope, op.Caveats, op.Note = terms.scope, terms.caveats, terms.note
	switch {
	case op.Subject.IsZero():
		return id, fmt.Errorf("%w: a grant needs a subject", ErrInvalid)
	case op.Rights == None || !op.Rights.Valid():
		return id, fmt.Errorf("%w: cannot grant %s: rights include pull, and manage includes all", ErrInvalid, op.Rights)
	case !op.Rights.Has(Write) && slices.ContainsFunc(op.Caveats, func(c capability.Caveat) bool { return c.Key != capability.TimeKey }):
		return id, fmt.Errorf("%w: only time can limit pulling and reading; any other caveat limits writing alone", ErrInvalid)
	}
	err = b.try(func() error {
		view := b.view()
		if member, _ := view.Member(op.Group, op.Subject, b.query()); member.Banned &&
			(op.Action == authop.Delegate || !view.Holds(op.Group, b.signer.ID(), Manage, b.query())) {
			return fmt.Errorf("%s is %w from %s, until a manager adds it", op.Subject, ErrBanned, op.Group)
		}
		id, err = b.draftAndSubmit(op)
		return err
	})
	return id, err
}

// Consent is [Replica.Consent] within the batch.
func (b *Batch) Consent(group, member ID, ceiling Rights) (id OpID, err error) {
	err = b.try(func() error {
		if err := knownGroup(b.view(), group); err != nil {
			return err
		}
		if len(b.view().Grants(group, member)) == 0 {
			return notMember(group, member)
		}
		id, err = b.draftAndSubmit(authop.Op{Action: authop.Consent, Group: group, Subject: member, Rights: ceiling})
		return err
	})
	return id, err
}

func notMember(group, subject ID) error {
	return fmt.Errorf("%s is %w of %s", subject, ErrNotMember, group)
}
