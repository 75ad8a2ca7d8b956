package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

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
