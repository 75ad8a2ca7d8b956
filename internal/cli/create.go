package cli

import (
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
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/store"
)

// What a recovery key's file says that it recovers.
const (
	recoversPerson = "person"
	recoversGroup  = "group"
)

type recoveryKey struct{ path, name, recovers, passphrase string }

// createRecoverable saves a group's root key and has the group made. The key is on
// disk before the group is, so no group is ever left without the key it was promised.
func (e *env) createRecoverable(ctx context.Context, c *client.Client, root *agent.Key, key recoveryKey, create func() error) error {
	file, err := home.NewKeyFile(key.name, root, key.passphrase)
	if err != nil {
		return err
	}
	file.Recovers = key.recovers
	old, _ := home.ReadKeyFile(key.path)
	isNew := old == nil || old.ID != root.ID()
	if isNew {
		if err := file.Write(key.path); err != nil {
			return err
		}
	}
	if err := create(); err != nil && isNew && !errors.Is(err, store.ErrUnknownOutcome) {
		return errors.Join(err, os.Remove(key.path))
	} else if err != nil {
		return err
	}
	if file.Card, err = c.CardOf(ctx, root.ID(), key.name); err != nil {
		return err
	}
	return file.Rewrite(key.path)
}

func newCreateCommand(e *env) *cobra.Command {
	var document, postQuantum, closed, locked, noWitness bool
	var witness, recoveryPath, preset string
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Make a group or a document that you manage",
		Long: `Make a group, or a document, which is a group that also has content. NAME
becomes your alias for it.

A witness, by default your home node, makes each removal that it sees final. A
recovery key is the group's own key, which is otherwise thrown away; it can
always add and remove managers, and name another witness. A closed group's history
goes out through another group only if one of its members allows that.`,
		Example: `  kith create team
  kith create plan --document
  kith create org --witness server --recovery-key org.key`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			c, err := e.client(ctx)
			if err != nil {
				return err
			}
			var options []kith.CreateOption
			if postQuantum {
				options = append(options, kith.PostQuantum())
			} else if document {
				options = append(options, kith.Document())
			}
			if !closed {
				options = append(options, kith.Followable())
			}
			if cmd.Flags().Changed("preset") {
				options = append(options, kith.WithPreset(kith.Preset(preset)))
			}
			if cmd.Flags().Changed("witness") {
				id, err := e.resolveWitness(ctx, witness)
				if err != nil {
					return err
				}
				options = append(options, kith.WithWitness(id))
			} else if noWitness {
				options = append(options, kith.WithWitness(agent.ID{}))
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
				id, err = e.createNamed(ctx, c, key, append(options, kith.Named(key.name)))
				return err
			})
			if err != nil {
				return err
			}
			err = e.printCreated(ctx, id, recoveryPath)
			if chosen := kith.Preset(preset); chosen == kith.PresetOpen || chosen == kith.PresetBroadcast {
				e.note("Its content is public: anyone who learns its id can read it.")
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&document, "document", false, "make a document, which can hold content")
	cmd.Flags().BoolVar(&postQuantum, "post-quantum", false, "make a document whose content is sealed with X-Wing")
	cmd.Flags().BoolVar(&closed, "closed", false, "keep outsiders from following its membership by adding it to a group")
	cmd.Flags().StringVar(&witness, "witness", "", "let this `agent`'s key make removals final")
	cmd.Flags().BoolVar(&noWitness, "no-witness", false, "do not make your home node the witness")
	cmd.MarkFlagsMutuallyExclusive("witness", "no-witness")
	cmd.Flags().StringVar(&recoveryPath, "recovery-key", "", "keep the group's own key in this new `file`")
	cmd.Flags().BoolVar(&locked, "passphrase", false, "ask for a passphrase to lock the recovery key with")
	cmd.Flags().StringVar(&preset, "preset", "", "make a document that is open, moderated, broadcast or private")
	_ = cmd.RegisterFlagCompletionFunc("preset", cobra.FixedCompletions([]string{
		"open\tanyone joins, reads and writes", "moderated\tanyone joins and posts; a manager lets them read",
		"broadcast\tanyone joins and reads", "private\tonly those added or invited",
	}, cobra.ShellCompDirectiveNoFileComp))
	_ = cmd.RegisterFlagCompletionFunc("witness", e.completeAgents(-1))
	return cmd
}

func (e *env) createNamed(ctx context.Context, c *client.Client, key recoveryKey, options []kith.CreateOption) (agent.ID, error) {
	root, title := agent.Generate(), ""
	if namesTravel(ctx, c) {
		title = key.name
	}
	create := func() error {
		_, err := c.CreateTeam(ctx, title, append(options, kith.WithRoot(root))...)
		return err
	}
	var err error
	if key.path == "" {
		err = create()
	} else {
		err = e.createRecoverable(ctx, c, root, key, create)
	}
	// A group that may have been made needs its name too.
	if err != nil && !errors.Is(err, store.ErrUnknownOutcome) {
		return agent.ID{}, err
	}
	if failure := e.updateAliases(func(a *home.Aliases) error { return a.Add(key.name, root.ID()) }); failure != nil {
		return root.ID(), fmt.Errorf("made %s, but could not name it: %w", root.ID(), failure)
	}
	return root.ID(), err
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
