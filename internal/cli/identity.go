package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/home"
	"github.com/kith/kith/internal/safetext"
)

func init() {
	register(groupStart, newInitCommand, newCreateCommand)
	register(groupIdentity, newWhoamiCommand, newCardCommand)
}

// recoveryFileName is where init leaves the recovery key unless told otherwise.
const recoveryFileName = "recovery.key"

type identityResult struct {
	ID          agent.ID `json:"id"`
	Device      agent.ID `json:"device"`
	Name        string   `json:"name,omitempty"`
	RecoveryKey string   `json:"recovery_key,omitempty"`
}

type deviceFlags struct {
	label      string
	passphrase bool
}

func (f *deviceFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.label, "device", cmp.Or(f.label, "device"), "call this device NAME/`label`")
	cmd.Flags().BoolVar(&f.passphrase, "passphrase", false, "ask for a passphrase to lock new keys with (or KITH_PASSPHRASE)")
}

func newInitCommand(e *env) *cobra.Command {
	var device deviceFlags
	var recoveryPath string
	cmd := &cobra.Command{
		Use:   "init NAME",
		Short: "Make your identity: a person, this device, and a recovery key",
		Long: `Make a key for this device, a group NAME that stands for you and that this
device manages, and a recovery key for that group.

Others grant rights to you, not to a device, so you can add and remove devices
without asking them. Keep the recovery key offline: it lets a new device in when
all the others are lost.`,
		Example: `  kith init alice
  kith init alice --device laptop --passphrase --recovery-key /media/usb/alice.key`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			h, err := e.home()
			if err != nil {
				return err
			}
			if recoveryPath == "" {
				recoveryPath = h.Path(recoveryFileName)
			}
			var made identityResult
			err = h.Exclusive("init", func() error {
				made, err = e.initPerson(cmd.Context(), h, args[0], device, recoveryPath)
				return err
			})
			if err != nil {
				return err
			}
			err = e.print(made, func(w io.Writer) {
				e.writeIdentity(w, made)
				fmt.Fprintf(w, "recovery key: %s\n", safetext.Line(recoveryPath))
			})
			if !e.json {
				e.note("Move the recovery key somewhere safe and offline. Next: 'kith create NAME', or give others your 'kith card'.")
			}
			return err
		},
	}
	device.addTo(cmd)
	cmd.Flags().StringVar(&recoveryPath, "recovery-key", "", "write the recovery key to this `file` instead of into the home")
	return cmd
}

func (e *env) initPerson(ctx context.Context, h *home.Home, name string, flags deviceFlags, recoveryPath string) (made identityResult, err error) {
	if existing, err := h.Key(""); err == nil {
		return made, hint.With(fmt.Errorf("%s already has an identity, with the key %s", h.Dir(), existing.Name),
			"Kith never overwrites a key; for a second identity, use --home or 'kith key generate'")
	} else if !errors.Is(err, home.ErrNoKey) {
		return made, err
	}
	if name, err = e.freeName(name); err != nil {
		return made, err
	}
	keyName, err := e.freeName(name + "/" + flags.label)
	if err != nil {
		return made, err
	}
	passphrase, err := e.newPassphrase(ctx, flags.passphrase)
	if err != nil {
		return made, err
	}
	root, device := agent.Generate(), agent.Generate()
	r, err := e.openReplica(ctx, device)
	if err != nil {
		return made, err
	}
	if err := e.createRecoverable(ctx, r, root, recoveryKey{recoveryPath, name, recoversPerson, passphrase}); err != nil {
		return made, err
	}
	if err := h.AddKey(keyName, device, passphrase); err != nil {
		return made, err
	}
	if err := e.updateAliases(func(a *home.Aliases) error { return a.Add(name, root.ID()) }); err != nil {
		return made, err
	}
	return identityResult{root.ID(), device.ID(), name, recoveryPath}, e.adoptIdentity(keyName, device.ID(), root.ID())
}

// freeName checks that a name can be given to something new.
func (e *env) freeName(name string) (string, error) {
	name, err := home.CleanName(name)
	if err != nil {
		return "", err
	}
	h, err := e.home()
	if err != nil {
		return "", err
	}
	scratch, err := h.Aliases()
	if err != nil {
		return "", err
	}
	return name, scratch.Add(name, agent.Anyone().ID())
}

// What a recovery key's file says that it recovers.
const (
	recoversPerson = "person"
	recoversGroup  = "group"
)

type recoveryKey struct{ path, name, recovers, passphrase string }

// createRecoverable makes a group and saves its root key. The key is on disk
// before the group is, so no group is ever left without the key it was promised.
func (e *env) createRecoverable(ctx context.Context, r *kith.Replica, root *agent.Key, key recoveryKey, options ...kith.CreateOption) error {
	file, err := home.NewKeyFile(key.name, root, key.passphrase)
	if err != nil {
		return err
	}
	file.Recovers = key.recovers
	if err := file.Write(key.path); err != nil {
		return err
	}
	if _, err := r.Create(ctx, append(options, kith.WithRoot(root))...); err != nil {
		return errors.Join(err, os.Remove(key.path))
	}
	if file.Card, err = e.cardOf(ctx, r, root.ID(), key.name); err != nil {
		return err
	}
	return file.Rewrite(key.path)
}

func newCreateCommand(e *env) *cobra.Command {
	var document, postQuantum, locked bool
	var witness, recoveryPath string
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Make a group or a document that you manage",
		Long: `Make a group, or a document, which is a group that also has content. NAME
becomes your alias for it.

Two choices can be made only now. A witness, usually a sync node's device, makes
each removal that it sees final. A recovery key is the group's own key, which is
otherwise thrown away; it can always add and remove managers.`,
		Example: `  kith create team
  kith create plan --document
  kith create org --witness server --recovery-key org.key`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			r, err := e.replica(ctx)
			if err != nil {
				return err
			}
			options := slices.Clone(e.createOptions)
			name, err := e.freeName(args[0])
			if err != nil {
				return err
			}
			if document || postQuantum {
				options = append(options, kith.Document(), kith.Named(name))
			}
			if postQuantum {
				options = append(options, kith.PostQuantum())
			}
			if cmd.Flags().Changed("witness") {
				id, err := e.resolveWitness(ctx, witness)
				if err != nil {
					return err
				}
				options = append(options, kith.WithWitness(id))
			}
			key := recoveryKey{path: recoveryPath, recovers: recoversGroup}
			if recoveryPath != "" {
				if key.passphrase, err = e.newPassphrase(ctx, locked); err != nil {
					return err
				}
			} else if locked || cmd.Flags().Changed("recovery-key") {
				return usageError(cmd, errors.New("name the recovery key's file with --recovery-key"))
			}
			var id agent.ID
			// Under the lock, two commands cannot both make a group for one name.
			err = e.openHome.Exclusive("create", func() error {
				if key.name, err = e.freeName(args[0]); err != nil {
					return err
				}
				id, err = e.createNamed(ctx, r, key, options)
				return err
			})
			if err != nil {
				return err
			}
			return e.printCreated(ctx, id, recoveryPath)
		},
	}
	cmd.Flags().BoolVar(&document, "document", false, "make a document, which can hold content")
	cmd.Flags().BoolVar(&postQuantum, "post-quantum", false, "make a document whose content is sealed with X-Wing")
	cmd.Flags().StringVar(&witness, "witness", "", "let this `agent`'s key make removals final")
	cmd.Flags().StringVar(&recoveryPath, "recovery-key", "", "keep the group's own key in this new `file`")
	cmd.Flags().BoolVar(&locked, "passphrase", false, "ask for a passphrase to lock the recovery key with")
	_ = cmd.RegisterFlagCompletionFunc("witness", e.completeAgents(-1))
	return cmd
}

func (e *env) createNamed(ctx context.Context, r *kith.Replica, key recoveryKey, options []kith.CreateOption) (id agent.ID, err error) {
	if key.path == "" {
		id, err = r.Create(ctx, options...)
	} else {
		root := agent.Generate()
		id, err = root.ID(), e.createRecoverable(ctx, r, root, key, options...)
	}
	if err != nil {
		return id, err
	}
	if err := e.updateAliases(func(a *home.Aliases) error { return a.Add(key.name, id) }); err != nil {
		return id, fmt.Errorf("made %s, but could not name it: %w", id, err)
	}
	return id, nil
}

func (e *env) printCreated(ctx context.Context, id agent.ID, recoveryPath string) error {
	var info graph.GroupInfo
	err := e.inspect(ctx, func(view *graph.View) error {
		info, _ = view.Group(id)
		return nil
	})
	if err != nil {
		return err
	}
	result := struct {
		named
		Kind        authop.Kind `json:"kind"`
		RecoveryKey string      `json:"recovery_key,omitempty"`
	}{e.named(id), info.Kind, recoveryPath}
	return e.print(result, func(w io.Writer) {
		fmt.Fprintf(w, "Created the %s %s: %s\n", info.Kind, e.name(id), id)
		if recoveryPath != "" {
			fmt.Fprintf(w, "recovery key: %s\n", safetext.Line(recoveryPath))
		}
	})
}

// resolveWitness returns the key that will sign as witness. A person's own key
// is offline, so naming a person means its one device.
func (e *env) resolveWitness(ctx context.Context, text string) (agent.ID, error) {
	id, err := e.introduceGrantee(ctx, text)
	if err != nil {
		return id, err
	}
	err = e.inspect(ctx, func(view *graph.View) error {
		if _, isGroup := view.Group(id); !isGroup {
			return nil
		}
		devices := slices.DeleteFunc(view.Roster(id, graph.Query{}), func(m graph.Member) bool { return m.Granted != kith.Manager })
		if len(devices) == 1 {
			if _, isGroup := view.Group(devices[0].Agent); !isGroup {
				e.note("The witness is the one device of %s: %s", e.name(id), devices[0].Agent)
				id = devices[0].Agent
				return nil
			}
		}
		return hint.With(fmt.Errorf("a witness is one key, and %s is a group", e.name(id)), "name the device that 'kith whoami' shows on the witness")
	})
	return id, err
}

func newWhoamiCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:     "whoami",
		Short:   "Show who you act as, and with which key",
		Example: "  kith whoami\n  kith whoami --json --as alice+builder",
		RunE: func(*cobra.Command, []string) error {
			person, device, err := e.identity()
			if err != nil {
				return err
			}
			me := identityResult{ID: person, Device: device, Name: e.alias(person)}
			return e.print(me, func(w io.Writer) { e.writeIdentity(w, me) })
		},
	}
}

func (e *env) writeIdentity(w io.Writer, me identityResult) {
	rows := [][]string{{"person:", e.alias(me.ID), me.ID.String()}, {"device:", e.alias(me.Device), me.Device.String()}}
	if me.ID == me.Device {
		rows = [][]string{{"key:", e.alias(me.ID), me.ID.String()}}
	}
	writeTable(w, "", rows)
}

func newCardCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "card",
		Short: "Print a line that lets others add you, even offline",
		Long: `Print your card: your id, your name, and the ops that say which devices act for
you. It holds no secret. Send it over a channel that the other side trusts to be
you, since whoever is on the card gets the rights.`,
		Example: "  kith card\n  kith card > alice.card",
		RunE: func(cmd *cobra.Command, _ []string) error {
			person, _, err := e.identity()
			if err != nil {
				return err
			}
			r, err := e.reader(cmd.Context())
			if err != nil {
				return err
			}
			card, err := e.cardOf(cmd.Context(), r, person, e.alias(person))
			if err != nil {
				return err
			}
			result := struct {
				named
				Card string `json:"card"`
			}{e.named(person), card}
			return e.print(result, func(w io.Writer) { fmt.Fprintln(w, card) })
		},
	}
}

// cardOf returns a card with all that the answers about an agent depend on.
func (e *env) cardOf(ctx context.Context, r *kith.Replica, id agent.ID, name string) (string, error) {
	var indexes []int
	err := r.Inspect(ctx, func(view *graph.View) error {
		for _, below := range view.Below(id) {
			indexes = append(append(indexes, view.Log(below, authop.AuthLog)...), view.Log(below, authop.KeyLog)...)
		}
		indexes = view.WithDependencies(indexes)
		return nil
	})
	if err != nil {
		return "", err
	}
	ops, err := r.Encoded(ctx, indexes)
	if err != nil {
		return "", err
	}
	return home.Card{ID: id, Name: name, Ops: ops}.Encode()
}

// takeCard stores a card's ops.
func (e *env) takeCard(ctx context.Context, card home.Card) error {
	if len(card.Ops) == 0 {
		return nil
	}
	r, err := e.receiver(ctx)
	if err != nil {
		return err
	}
	const source = "card"
	report, err := r.Ingest(ctx, source, card.Ops)
	if err == nil {
		err = r.Complete(ctx, source)
	}
	if err == nil && len(report.Failures) > 0 {
		err = hint.With(fmt.Errorf("the card has a bad op: %w", report.Failures[0].Err), "ask its owner for a new one")
	}
	return err
}

// introduceGrantee is introduce for an agent that is about to be trusted.
func (e *env) introduceGrantee(ctx context.Context, text string) (agent.ID, error) {
	if err := e.refuseSuggested(text); err != nil {
		return agent.ID{}, err
	}
	card, err := e.introduce(ctx, text)
	if err != nil || card.Name == "" {
		return card.ID, err
	}
	return card.ID, e.updateAliases(func(a *home.Aliases) error {
		a.Suggest(card.Name, card.ID)
		return nil
	})
}
