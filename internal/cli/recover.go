package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/share"
)

// A recovery is one use of a recovery key.
type recovery struct {
	*env
	device              deviceFlags
	remove              []string
	others, force, skip bool

	file   *home.KeyFile
	root   *agent.Key
	result recoveryResult
}

type recoveryResult struct {
	named
	Device   agent.ID        `json:"device"`
	Added    *toldOp         `json:"added,omitempty"`
	Removals []removalReport `json:"removals"`
}

func newRecoverCommand(e *env) *cobra.Command {
	c := &recovery{env: e, device: deviceFlags{label: "recovered"}}
	cmd := &cobra.Command{
		Use:   "recover FILE",
		Short: "Use a recovery key to get back in, and to remove for good",
		Long: `Use a recovery key. A person's key makes this device act for that person; it
works in an empty home, with no init. A group's key makes you its manager.

A removal that a recovery key signs cannot be contested. Sync or import before
you make one, since it voids whatever work of the removed this replica lacks.`,
		Example: `  kith recover alice.key --device new-laptop
  kith import backup.kith
  kith recover alice.key --remove-others
  kith recover org.key --remove mallory`,
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args[0]) },
	}
	c.device.addTo(cmd)
	cmd.Flags().StringArrayVar(&c.remove, "remove", nil, "remove this `agent` for good; repeat for more")
	cmd.Flags().BoolVar(&c.others, "remove-others", false, "remove all of the person's other devices and members for good")
	cmd.Flags().BoolVar(&c.force, "force", false, "remove even if this replica holds none of their work")
	cmd.Flags().BoolVar(&c.skip, "offline", false, "do not sync with remembered peers before removing")
	_ = cmd.RegisterFlagCompletionFunc("remove", e.completeAgents(-1))
	return cmd
}

func (c *recovery) run(ctx context.Context, path string) (err error) {
	if c.file, err = home.ReadKeyFile(path); err != nil {
		return err
	}
	switch {
	case c.file.Recovers == "":
		return hint.With(fmt.Errorf("%s is a key, but not a recovery key", path), "recovery keys come from 'kith init' and 'kith create --recovery-key'")
	case c.others && c.file.Recovers != recoversPerson:
		return hint.With(errors.New("--remove-others is for a person's recovery key"), "name each member to remove with --remove")
	}
	if c.root, err = c.unlock(ctx, c.file); err != nil {
		return err
	}
	h, err := c.home()
	if err != nil {
		return err
	}
	if err := h.Exclusive("init", func() error { return c.letIn(ctx, h) }); err != nil {
		return err
	}
	removalErr := c.removeForGood(ctx)
	c.learnDocumentNames(ctx)
	c.result.named = c.named(c.root.ID())
	if removalErr != nil && c.json {
		return removalErr
	}
	return cmp.Or(removalErr, c.print(c.result, c.write))
}

// letIn makes this device a manager of the person, or this person one of the group.
func (c *recovery) letIn(ctx context.Context, h *home.Home) error {
	group, isPerson := c.root.ID(), c.file.Recovers == recoversPerson
	if _, err := h.Key(""); errors.Is(err, home.ErrNoKey) && isPerson {
		if err := c.makeDevice(ctx, h); err != nil {
			return err
		}
	}
	r, err := c.replica(ctx)
	if err != nil {
		return err
	}
	if c.file.Card != "" {
		if _, err := c.takeCard(ctx, c.file.Card); err != nil {
			c.warn("the history in the recovery key cannot be used: %v", err)
		}
	}
	if err := c.updateAliases(func(a *home.Aliases) error {
		if c.file.Name != "" && a.Add(c.file.Name, group) != nil {
			c.note("The name %s is taken here; name the recovered one with: kith alias add NAME %s", c.file.Name, group)
		}
		return nil
	}); err != nil {
		return err
	}
	manager := r.Self()
	if c.result.Device = r.Device(); isPerson {
		manager = r.Device()
	}
	err = r.Batch(ctx, func(b *kith.Batch) error {
		b = b.As(c.root)
		if member, _ := b.View().Member(group, manager, graph.Query{}); member.Granted == kith.Manager {
			return nil
		}
		id, err := b.Add(group, manager, kith.Manager)
		if err == nil {
			c.result.Added = new(c.tellID(b.View(), id))
		}
		return err
	})
	if err != nil || !isPerson || r.Self() == group {
		return err
	}
	if r.Self() != r.Device() {
		c.note("This device now acts for %s, no longer for %s.", c.name(group), c.name(r.Self()))
	}
	return h.UpdateSettings(func(s *home.Settings) error {
		s.Persons[r.Device()] = group
		return nil
	})
}

// makeDevice gives an empty home a key. A locked recovery key shows that its
// owner wants keys locked.
func (c *recovery) makeDevice(ctx context.Context, h *home.Home) error {
	passphrase, err := c.newPassphrase(ctx, c.device.passphrase || c.file.Locked())
	if err != nil {
		return err
	}
	book, err := h.Aliases()
	if err != nil {
		return err
	}
	// The lost device may be known here by the same name, and should keep it.
	base := cmp.Or(c.file.Name, "me") + "/" + c.device.label
	name := base
	for n := 2; ; n++ {
		if _, taken := book.Lookup(name); !taken {
			break
		}
		name = fmt.Sprintf("%s-%d", base, n)
	}
	key := agent.Generate()
	if err := h.AddKey(name, key, passphrase); err != nil {
		return err
	}
	c.unlocked, c.keyName, c.book = key, name, nil
	return c.adoptIdentity(name, key.ID(), c.root.ID())
}

func (c *recovery) removeForGood(ctx context.Context) error {
	c.result.Removals = []removalReport{}
	if len(c.remove) == 0 && !c.others {
		return nil
	}
	r, err := c.replica(ctx)
	if err != nil {
		return err
	}
	synced := !c.skip && c.syncBeforeRemoval(ctx, r)
	subjects, err := c.resolveAll(ctx, c.remove...)
	if err != nil {
		return err
	}
	group := c.root.ID()
	var reports []removalReport
	err = r.Batch(ctx, func(b *kith.Batch) error {
		if !synced && !c.force && !holdsMoreThanOwnWork(b.View(), group, r.Device(), r.Self()) {
			return hint.With(fmt.Errorf("this replica holds no work by the members of %s, so removing them would void all of it", c.name(group)),
				"sync or import first and run this again, or give --force")
		}
		for _, member := range b.View().Roster(group, share.Query(0)) {
			if c.others && member.Agent != r.Device() && len(member.Grants) > 0 {
				subjects = append(subjects, member.Agent)
			}
		}
		done := map[kith.ID]bool{}
		for _, subject := range subjects {
			if done[subject] {
				continue
			}
			done[subject] = true
			// Forced, so that an earlier removal, which could be contested, is made final.
			options := []kith.RemoveOption{kith.Force()}
			if subject == r.Device() || subject == r.Self() {
				options = nil
			}
			removal, err := b.As(c.root).Remove(group, subject, options...)
			if err != nil {
				return err
			}
			report := c.describeRemoval(b.View(), removal, subject)
			report.Synced = synced
			reports = append(reports, report)
		}
		return nil
	})
	if err != nil {
		return err
	}
	c.result.Removals = append(c.result.Removals, reports...)
	if !synced && len(reports) > 0 {
		c.warnUnsynced("the removed")
	}
	return nil
}

// holdsMoreThanOwnWork reports whether anything has reached this replica beyond
// what a recovery key's file brings and what was made here.
func holdsMoreThanOwnWork(view *graph.View, group, device, self kith.ID) bool {
	if len(view.Above(group)) > 1 {
		return true
	}
	for index := range view.Len() {
		if op := view.OpAt(index); op.Author != op.Group && op.Author != device {
			return true
		} else if self != group && op.Author == device && op.Group == group && op.Action.IsGrant() {
			return true // the group has been managed from here
		}
	}
	return false
}

func (c *recovery) write(w io.Writer) {
	if c.result.Added != nil {
		fmt.Fprintln(w, c.result.Added)
	} else {
		fmt.Fprintf(w, "%s already manages %s.\n", c.name(c.result.Device), c.name(c.root.ID()))
	}
	for _, report := range c.result.Removals {
		c.writeRemoval(w, report)
	}
	if c.result.Added != nil && len(c.remove) == 0 && !c.others && c.file.Recovers == recoversPerson {
		c.prose(w, 0, "Next, sync or import. Then run this again to regain the keys to what you could read, with --remove-others if the old devices are lost.")
	}
}

// recoveryKeyOf opens a file that must hold the group's own key.
func (e *env) recoveryKeyOf(ctx context.Context, path string, group kith.ID) (*agent.Key, error) {
	file, err := home.ReadKeyFile(path)
	if err != nil {
		return nil, err
	}
	if file.ID != group {
		return nil, fmt.Errorf("%s is the key of %s, not of %s", path, e.name(file.ID), e.name(group))
	}
	return e.unlock(ctx, file)
}
