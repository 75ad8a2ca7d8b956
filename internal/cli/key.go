package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/cli/keyimport"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/textfile"
)

func newKeyCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "key",
		Short: "Make, import and list the keys that you can act as",
		Long: `Give each script or worker a key of its own, so that it holds only the rights
that you hand it and the history shows what it did. Any command acts as one of
these keys with --as NAME or KITH_AS=NAME.`,
		Example: `  kith key generate alice+builder
  kith delegate notes alice+builder --rights write
  KITH_AS=alice+builder kith write notes report.txt`,
	}
	cmd.AddCommand(newKeyGenerateCommand(e), newKeyImportCommand(e), newKeyListCommand(e))
	return cmd
}

// newKeyFlags are the flags of the commands that add a key.
type newKeyFlags struct {
	scheme keySchemeFlag
	locked bool
}

func (f *newKeyFlags) addTo(cmd *cobra.Command, schemeUsage string) {
	cmd.Flags().Var(&f.scheme, "scheme", schemeUsage)
	cmd.Flags().BoolVar(&f.locked, "passphrase", false, "ask for a passphrase to keep the key under")
	_ = cmd.RegisterFlagCompletionFunc("scheme", cobra.FixedCompletions([]string{"ed25519", "p256", "evm"}, cobra.ShellCompDirectiveNoFileComp))
}

type keySchemeFlag struct{ agent.Scheme }

func (f *keySchemeFlag) Type() string { return "scheme" }

func (f *keySchemeFlag) String() string {
	if f.Scheme == 0 {
		return ""
	}
	return f.Scheme.String()
}

func (f *keySchemeFlag) Set(text string) error {
	schemes := map[string]agent.Scheme{"ed25519": agent.Ed25519, "p256": agent.P256, "p-256": agent.P256, "evm": agent.EVM, "secp256k1": agent.EVM}
	if f.Scheme = schemes[strings.ToLower(text)]; f.Scheme == 0 {
		return errors.New("the schemes are ed25519, p256 and evm")
	}
	return nil
}

func newKeyGenerateCommand(e *env) *cobra.Command {
	var flags newKeyFlags
	cmd := &cobra.Command{
		Use:   "generate NAME",
		Short: "Make a key, and print its id",
		Long: `Make a key, and print its id. It holds no rights until it is given some.
A name that starts with + is put after your own: +builder is alice+builder.

Keys of every scheme hold rights, sign changes, sync and call the HTTP API. Only
an ed25519 key can also run a node, and be sent content keys by its id alone.`,
		Example: "  kith key generate +builder\n  kith key generate treasury --scheme evm --passphrase",
		RunE: func(cmd *cobra.Command, args []string) error {
			name, err := e.newKeyName(args[0])
			if err != nil {
				return err
			}
			key, err := agent.GenerateScheme(cmp.Or(flags.scheme.Scheme, agent.Ed25519))
			if err != nil {
				return err
			}
			return e.keepKey(cmd.Context(), name, key, flags.locked)
		},
	}
	flags.addTo(cmd, "ed25519 (the default), p256 or evm")
	return cmd
}

func newKeyImportCommand(e *env) *cobra.Command {
	var flags newKeyFlags
	cmd := &cobra.Command{
		Use:   "import NAME [FILE]",
		Short: "Keep a secret key that was made elsewhere",
		Long: `Keep a secret key that was made elsewhere, and print its id. Without a file it
reads standard input, or asks without showing what you type.

It reads a wallet's hex (0x and 64 digits), PEM (PKCS #8 or SEC 1), an OpenSSH
key, a JSON Web Key, and a key file from another Kith home.`,
		Example: "  kith key import treasury wallet.txt\n  openssl genpkey -algorithm ed25519 | kith key import +deploy",
		RunE: func(cmd *cobra.Command, args []string) error {
			name, err := e.newKeyName(args[0])
			if err != nil {
				return err
			}
			data, err := e.readSecretKey(cmd.Context(), append(args, "-")[1])
			if err != nil {
				return err
			}
			key, wasLocked, err := e.decodeSecretKey(cmd.Context(), data, flags.scheme.Scheme)
			if err != nil {
				return err
			}
			return e.keepKey(cmd.Context(), name, key, flags.locked || wasLocked)
		},
	}
	flags.addTo(cmd, "ed25519, p256 or evm, for hex without 0x")
	return cmd
}

var (
	hexSecret = regexp.MustCompile(`^(?i)(0x)?[0-9a-f]{64}$`)

	errSecretAsArgument = hint.With(errors.New("that looks like a secret key, and arguments show up in the shell's history and in ps"),
		"run `kith key import NAME` and paste it when asked, or give a file")
)

func (e *env) newKeyName(typed string) (string, error) {
	if hexSecret.MatchString(typed) {
		return "", errSecretAsArgument
	}
	if strings.HasPrefix(typed, "+") {
		person, _, err := e.identity()
		if err != nil {
			return "", err
		}
		own := e.alias(person)
		if own == "" || typed == "+" {
			return "", hint.With(fmt.Errorf("cannot complete the name %q", typed), "give it in full, such as alice+builder")
		}
		typed = own + typed
	}
	return home.CleanName(typed)
}

func (e *env) readSecretKey(ctx context.Context, path string) ([]byte, error) {
	if hexSecret.MatchString(path) {
		return nil, errSecretAsArgument
	}
	if path == "-" && isTerminal(e.stdin) {
		typed, err := e.askSecret(ctx, "Secret key, in hex")
		return []byte(typed), err
	}
	input, err := e.openInput(path)
	if err != nil {
		return nil, err
	}
	return textfile.ReadBytes(input, keyimport.MaxSize)
}

func (e *env) decodeSecretKey(ctx context.Context, data []byte, scheme agent.Scheme) (key *agent.Key, wasLocked bool, err error) {
	text, _ := textfile.Decode(data) // keyimport reports what is not text
	if file, err := home.ParseKeyFile(text); err == nil {
		if file.Recovers != "" {
			return nil, false, hint.With(errors.New("this is a recovery key, which is safest kept offline"), "use it with: kith recover FILE")
		}
		key, err := e.unlock(ctx, file)
		return key, file.Locked(), err
	}
	key, err = keyimport.Parse(data, scheme)
	if errors.Is(err, keyimport.ErrNeedsScheme) {
		err = hint.With(err, "say which with --scheme; a wallet's is evm")
	}
	return key, false, err
}

// A listedKey is a local key in JSON output.
type listedKey struct {
	named
	Scheme string `json:"scheme"`
	Locked bool   `json:"locked"`
	File   string `json:"file"`
	// Current marks the key that commands act as.
	Current bool `json:"current"`
	// Person is whom the key acts for, if it is a device.
	Person *named `json:"person,omitempty"`
}

func (e *env) keepKey(ctx context.Context, name string, key *agent.Key, locked bool) error {
	h, err := e.home()
	if err != nil {
		return err
	}
	files, err := h.Keys()
	if err != nil {
		return err
	}
	for _, file := range files {
		if file.ID == key.ID() {
			return hint.With(fmt.Errorf("that key is already here, as %q", file.Name), "give it a second name with: kith alias add NAME %s", file.ID)
		}
	}
	passphrase, err := e.newPassphrase(ctx, locked)
	if err != nil {
		return err
	}
	if err := h.AddKey(name, key, passphrase); err != nil {
		return err
	}
	if !e.json {
		e.note("Act as this key with --as %s, or with KITH_AS.", safetext.ShellWord(name))
	}
	kept := listedKey{named: named{key.ID(), name}, Scheme: key.ID().Scheme().String(), Locked: passphrase != "", File: h.KeyPath(name)}
	return e.print(kept, func(w io.Writer) { fmt.Fprintln(w, key.ID()) })
}

func newKeyListCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the keys in this home",
		Long:    "List the keys in this home. A star marks the one that commands act as.",
		Example: "  kith key list --json",
		RunE: func(*cobra.Command, []string) error {
			keys, err := e.listKeys()
			if err != nil {
				return err
			}
			return e.print(map[string]any{"keys": keys}, func(w io.Writer) {
				if len(keys) == 0 {
					e.note("There are no keys yet. Make your own with: kith init NAME")
					return
				}
				var rows [][]string
				for _, key := range keys {
					rows = append(rows, key.row())
				}
				writeTable(w, "  NAME\tSCHEME\tID\tNOTE", rows)
			})
		},
	}
}

func (e *env) listKeys() ([]listedKey, error) {
	h, err := e.home()
	if err != nil {
		return nil, err
	}
	files, err := h.Keys()
	if err != nil {
		return nil, err
	}
	settings, err := h.Settings()
	if err != nil {
		return nil, err
	}
	// A wrong --as sends the user here, so it must not fail this command too.
	current, _ := e.keyFile()
	keys := []listedKey{}
	for _, file := range files {
		key := listedKey{
			named: named{file.ID, file.Name}, Scheme: file.ID.Scheme().String(), Locked: file.Locked(),
			File: h.KeyPath(file.Name), Current: current != nil && current.ID == file.ID,
		}
		if id, isDevice := settings.Persons[file.ID]; isDevice {
			key.Person = new(e.named(id))
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func (k listedKey) row() []string {
	mark := "  "
	if k.Current {
		mark = "* "
	}
	var notes []string
	if k.Person != nil {
		notes = append(notes, "device of "+k.Person.String())
	}
	if k.Locked {
		notes = append(notes, "has a passphrase")
	}
	return []string{mark + k.Name, k.Scheme, k.ID.String(), strings.Join(notes, ", ")}
}
