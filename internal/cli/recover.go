package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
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
	node, witness       string
	others, force, skip bool

	file   *home.KeyFile
	root   *agent.Key
	result recoveryResult
	// fetched says that a peer has given out all that the key may pull.
	fetched bool
}

type recoveryResult struct {
	named
	Device   agent.ID        `json:"device"`
	Added    *toldOp         `json:"added,omitempty"`
	Witness  kith.ID         `json:"witness,omitzero"`
	Removals []removalReport `json:"removals"`
}

func newRecoverCommand(e *env) *cobra.Command {
	c := &recovery{env: e, device: deviceFlags{label: "recovered"}}
	cmd := &cobra.Command{
		Use:   "recover FILE",
		Short: "Use a recovery key to get back in, and to remove for good",
		Long: `Use a recovery key. A person's key makes this device act for that person; it
works in an empty home, with no init. A group's key makes you its manager. FILE
may also hold the recovery phrase that an app gave you; - is standard input.

A removal that a recovery key signs cannot be contested. Sync or import before
you make one, since it voids whatever work of the removed this replica lacks.`,
		Example: `  kith recover alice.key --node wss://kith.example.org/sync/z6Mk…
  kith recover alice.key --device new-laptop
  kith import backup.kith
  kith recover alice.key --remove-others
  kith recover org.key --remove mallory
  kith recover org.key --witness new-server`,
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args[0]) },
	}
	c.device.addTo(cmd)
	cmd.Flags().StringArrayVar(&c.remove, "remove", nil, "remove this `agent` for good; repeat for more")
	cmd.Flags().BoolVar(&c.others, "remove-others", false, "remove all of the person's other devices and members for good")
	cmd.Flags().BoolVar(&c.force, "force", false, "remove even if this replica holds none of their work")
	cmd.Flags().BoolVar(&c.skip, "offline", false, "sync with nobody")
	cmd.Flags().StringVar(&c.node, "node", "", "fetch everything from the node at this `address`")
	cmd.Flags().StringVar(&c.witness, "witness", "", "let this `agent`'s key make removals final too")
	cmd.MarkFlagsMutuallyExclusive("node", "offline")
	_ = cmd.RegisterFlagCompletionFunc("remove", e.completeAgents(-1))
	return cmd
}

func (c *recovery) run(ctx context.Context, path string) (err error) {
	if c.file, err = c.readKeyOrPhrase(path); err != nil {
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
	if err := c.nameWitness(ctx); err != nil {
		return err
	}
	removalErr := c.removeForGood(ctx)
	c.result.named = c.named(c.root.ID())
	if removalErr != nil && c.json {
		return removalErr
	}
	return cmp.Or(removalErr, c.print(c.result, c.write))
}

func (c *recovery) readKeyOrPhrase(path string) (*home.KeyFile, error) {
	text, err := c.readText(path, home.MaxKeyFileBytes)
	if err != nil {
		return nil, err
	}
	if words := len(strings.Fields(text)); strings.ContainsAny(text, "={") || words < 5 || words > 30 {
		file, err := home.ParseKeyFile(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		return file, nil
	}
	root, err := client.RecoveryKey(text)
	if err != nil {
		return nil, err
	}
	file, err := home.NewKeyFile("", root, "")
	if err == nil {
		file.Recovers = recoversPerson
	}
	return file, err
}

// letIn makes this device a manager of the person, or this person one of the group.
func (c *recovery) letIn(ctx context.Context, h *home.Home) error {
	if c.node != "" {
		if _, err := client.DeviceAt(c.node, transports...); err != nil {
			return err
		}
	}
	me, device, err := c.openClient(ctx, h)
	if err != nil {
		return err
	}
	if c.file.Card != "" {
		if _, _, err := me.Introduce(ctx, c.file.Card); err != nil {
			c.warn("the history in the recovery key cannot be used: %v", err)
		}
	}
	via := client.Via{Offline: c.skip}
	if c.node != "" {
		via.Addrs = []string{c.node}
	}
	done, err := me.Recover(ctx, c.root, via)
	if errors.Is(err, kith.ErrUnknownGroup) {
		return hint.With(err, "name the node that has its history with --node, or import a bundle first")
	} else if err != nil {
		return err
	}
	c.fetched, c.result.Device = c.warnOfFailures(ctx, done.Before, "going on with the ops that are here"), me.Replica().Device()
	if err := c.settleIn(ctx, me, device); err != nil {
		return err
	}
	c.sendNames(ctx, me, done.After)
	return c.inspect(ctx, func(view *graph.View) error {
		if !done.Added.IsZero() {
			c.result.Added = new(c.tellID(view, done.Added))
		}
		return nil
	})
}

// openClient opens the home for the one who is to manage. In an empty home that takes a new device.
func (c *recovery) openClient(ctx context.Context, h *home.Home) (*client.Client, *newDevice, error) {
	if c.file.Recovers != recoversPerson {
		me, err := c.client(ctx)
		return me, nil, err
	}
	if _, err := h.Key(""); !errors.Is(err, home.ErrNoKey) {
		r, err := c.replica(ctx, kith.WithPerson(c.root.ID()))
		if err != nil {
			return nil, nil, err
		}
		return c.clientOf(ctx, r), nil, nil
	}
	// A locked recovery key shows that its owner wants keys locked.
	device, err := c.deviceFor(ctx, c.root.ID(), c.device.passphrase || c.file.Locked())
	if err != nil {
		return nil, nil, err
	}
	me, err := c.openAs(ctx, device)
	return me, device, err
}

// settleIn names what was recovered, and makes the home act for a recovered person.
func (c *recovery) settleIn(ctx context.Context, me *client.Client, device *newDevice) error {
	group := c.root.ID()
	names, err := me.Replica().Names(ctx, group)
	if err != nil {
		return err
	}
	name, _ := home.CleanName(cmp.Or(c.file.Name, names[0].Text))
	if device != nil {
		err = c.adopt(device, cmp.Or(name, "me"), c.device.label)
	} else {
		err = c.updateAliases(func(a *home.Aliases) error {
			if name != "" && a.Add(name, group) != nil {
				c.note("The name %s is taken here; name the recovered one with: kith alias add NAME %s", name, group)
			}
			return nil
		})
	}
	if err != nil || c.file.Recovers != recoversPerson {
		return err
	}
	before, key, err := c.identity()
	if err == nil && before != group {
		if before != key {
			c.note("This device now acts for %s, no longer for %s.", c.name(group), c.name(before))
		}
		err = c.openHome.UpdateSettings(func(s *home.Settings) error { s.Persons[key], s.Contacts = group, nil; return nil })
	}
	return errors.Join(err, c.dropPendingDevice())
}

func (c *recovery) nameWitness(ctx context.Context) (err error) {
	if c.witness == "" {
		return nil
	}
	if c.result.Witness, err = c.resolveWitness(ctx, c.witness); err != nil {
		return err
	}
	me, err := c.client(ctx)
	if err != nil {
		return err
	}
	if err := me.Replica().NameWitness(ctx, c.root, c.result.Witness); err != nil {
		return err
	}
	if pulls, _ := me.Replica().Check(ctx, c.root.ID(), c.result.Witness, kith.Pull); !pulls {
		c.warn("it sees nothing until you run: kith add %s %s --rights pull", c.word(c.root.ID()), c.word(c.result.Witness))
	}
	if !c.skip {
		c.send(ctx, me, notHeard)
	}
	return nil
}

func (c *recovery) removeForGood(ctx context.Context) error {
	c.result.Removals = []removalReport{}
	if len(c.remove) == 0 && !c.others {
		return nil
	}
	me, err := c.client(ctx)
	if err != nil {
		return err
	}
	r, synced := me.Replica(), c.fetched
	subjects, err := c.resolveAll(ctx, c.remove...)
	if err != nil {
		return err
	}
	group := c.root.ID()
	var reports []removalReport
	x, err := me.Cut(ctx, client.Via{Offline: !synced}, func(b *kith.Batch) error {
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
	sent := len(reports) > 0 && c.noteSent(ctx, me, x.After, reports[len(reports)-1].Op)
	for _, report := range reports {
		report.Sent = sent
		c.result.Removals = append(c.result.Removals, report)
	}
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
	if !c.result.Witness.IsZero() {
		fmt.Fprintf(w, "%s is a witness of %s.\n", c.name(c.result.Witness), c.name(c.root.ID()))
	}
	for _, report := range c.result.Removals {
		c.writeRemoval(w, report)
	}
	if c.result.Added == nil || len(c.remove) > 0 || c.others || c.file.Recovers != recoversPerson {
		return
	}
	if c.fetched {
		c.prose(w, 0, "If the old devices are lost, run this again with --remove-others.")
	} else {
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
