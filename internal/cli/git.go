package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/directory"
	"github.com/kith/kith/internal/cli/gitsign"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

// The keys of git's configuration that Kith reads.
const (
	gitSigningKey = "user.signingkey"
	gitHomeKey    = "kith.home"
	gitGroupKey   = "kith.group"
)

func newGitCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "git",
		Short: "Sign git commits, and check who signed them",
		Example: `  kith git init
  git commit -S -m "Fix the parser"
  kith git verify origin/main..HEAD --group team`,
	}
	cmd.AddCommand(newGitInitCommand(e), newGitWhoamiCommand(e), newGitVerifyCommand(e), newGitHookCommand(e), newGitProgramCommand(e))
	return cmd
}

// useGitHome falls back on the home that the repository was set up with,
// since git cannot pass --home.
func (e *env) useGitHome(ctx context.Context) (err error) {
	if e.chosenHome() == "" {
		e.homeDir, err = gitsign.Repo{}.Config(ctx, gitHomeKey)
	}
	return err
}

// gitKey finds the local key that a value of user.signingkey means.
func (e *env) gitKey(value string) (*home.KeyFile, error) {
	h, err := e.home()
	if err != nil {
		return nil, err
	}
	if id, err := directory.ParseMember(value); err == nil {
		value = id.String()
	}
	return h.Key(value)
}

// gitName shows the id even beside an alias, as a signature's record should.
func (e *env) gitName(ctx context.Context, id agent.ID) string {
	if alias := e.alias(id); alias != "" {
		return fmt.Sprintf("@%s (%s)", safetext.Line(alias), id)
	}
	if owner := e.deviceOwner(ctx, id); !owner.IsZero() {
		return fmt.Sprintf("a device of @%s (%s)", e.name(owner), id)
	}
	return id.String()
}

// ownProgram returns a path for git to run kith by. One found on the PATH is
// preferred, as it may be a link that outlasts upgrades.
func ownProgram() (string, error) {
	if onPath, err := exec.LookPath("kith"); err == nil && isOwnProgram(onPath) {
		return filepath.Abs(onPath)
	}
	return os.Executable()
}

// isOwnProgram reports whether a path, or a name on the PATH, leads to the running program.
func isOwnProgram(name string) bool {
	// What cannot be found gives a nil FileInfo, which is the same as no file.
	named, _ := exec.LookPath(name)
	running, _ := os.Executable()
	namedFile, _ := os.Stat(named)
	runningFile, _ := os.Stat(running)
	return os.SameFile(namedFile, runningFile)
}

func newGitInitCommand(e *env) *cobra.Command {
	var group string
	var always bool
	cmd := &cobra.Command{
		Use:   "init [KEY]",
		Short: "Make Kith this repository's signing program",
		Long: `Sets gpg.program in the repository. Who signs is git's user.signingkey, from
wherever git finds it. With KEY, that is set in the repository. Without, it is
left alone if it already names a key here, and else set to your own.`,
		Example:           "  kith git init\n  kith git init wallet --always --group team",
		ValidArgsFunction: e.completeKeys,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, repo := cmd.Context(), gitsign.Repo{}
			if _, err := repo.Path(ctx, "config"); err != nil {
				return hint.With(err, "run this inside a git repository")
			}
			settings, signer, err := e.gitSettings(ctx, args, group)
			if err != nil {
				return err
			}
			if always {
				settings = append(settings, [2]string{"commit.gpgsign", "true"})
			}
			written := map[string]string{}
			for _, setting := range settings {
				if err := repo.SetConfig(ctx, setting[0], setting[1]); err != nil {
					return err
				}
				written[setting[0]] = setting[1]
			}
			if err := checkGitSettings(ctx, settings); err != nil {
				return err
			}
			return e.print(map[string]any{"signer": e.named(signer), "config": written}, func(w io.Writer) {
				how := "git commit -S"
				if always {
					how = "git commit"
				}
				fmt.Fprintf(w, "%s now signs as %s\n", how, e.gitName(ctx, signer))
			})
		},
	}
	cmd.Flags().StringVar(&group, "group", "", "the `group` whose writers git is to trust, and the default for verify")
	cmd.Flags().BoolVar(&always, "always", false, "sign every commit, without -S")
	return cmd
}

// gitSettings works out all that init will set, so that it fails before setting any.
func (e *env) gitSettings(ctx context.Context, args []string, group string) (settings [][2]string, signer agent.ID, err error) {
	if err := e.useGitHome(ctx); err != nil {
		return nil, signer, err
	}
	key, inherited, err := e.chooseGitKey(ctx, args)
	if err != nil {
		return nil, signer, err
	}
	program, err := ownProgram()
	if err != nil {
		return nil, signer, err
	}
	settings = [][2]string{{"gpg.format", "openpgp"}, {"gpg.program", program}}
	if !inherited {
		settings = append(settings, [2]string{gitSigningKey, key.ID.String()})
	}
	if e.chosenHome() != "" {
		dir, err := filepath.Abs(e.openHome.Dir())
		if err != nil {
			return nil, signer, err
		}
		settings = append(settings, [2]string{gitHomeKey, dir})
	}
	if group != "" {
		id, err := e.gitGroup(ctx, group)
		if err != nil {
			return nil, signer, err
		}
		settings = append(settings, [2]string{gitGroupKey, id.String()})
	}
	return settings, key.ID, nil
}

// checkGitSettings finds a line that git reads after ours: a later one in the
// same file, or one from an include, a work tree or the environment.
func checkGitSettings(ctx context.Context, wanted [][2]string) error {
	inForce, err := gitsign.Repo{}.Settings(ctx)
	if err != nil {
		return err
	}
	for _, setting := range wanted {
		if found := inForce[setting[0]]; found.Value != setting[1] {
			return hint.With(fmt.Errorf("%s is set, but git goes by %s = %q (%s)", setting[0], found.Key, found.Value, found.Origin),
				"remove %s there, and run kith git init again", found.Key)
		}
	}
	return nil
}

// warnUnlessGitRunsKith only warns, since the program may be a script that calls Kith.
func (e *env) warnUnlessGitRunsKith(ctx context.Context) error {
	inForce, err := gitsign.Repo{}.Settings(ctx)
	if err != nil {
		return err
	}
	format, program := inForce["gpg.format"], inForce["gpg.program"]
	switch {
	case format.Value != "" && format.Value != "openpgp":
		e.warn("git does not sign with Kith here: gpg.format is %q (%s)", format.Value, format.Origin)
	case program.Value == "":
		e.warn("git does not sign with Kith here: run kith git init")
	case !isOwnProgram(program.Value):
		e.warn("git signs with another program here: %s is %q (%s)", program.Key, program.Value, program.Origin)
	}
	return nil
}

func (e *env) chooseGitKey(ctx context.Context, args []string) (key *home.KeyFile, inherited bool, err error) {
	if len(args) > 0 {
		key, err = e.gitKey(args[0])
		return key, false, err
	}
	configured, err := gitsign.Repo{}.Config(ctx, gitSigningKey)
	if err != nil {
		return nil, false, err
	}
	if configured != "" && e.keyName == "" {
		key, err := e.gitKey(configured)
		if err == nil {
			return key, true, nil
		}
		if home.HasIDScheme(configured) {
			return nil, false, hint.With(fmt.Errorf("%s: %w", gitSigningKey, err), "add that key with kith key import, or choose another: kith git init KEY")
		}
		e.note("%s was %q, which is not a Kith key", gitSigningKey, configured)
	}
	key, err = e.keyFile()
	return key, false, err
}

func newGitWhoamiCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:     "whoami",
		Short:   "Show who git would sign as here, or why it cannot sign",
		Example: "  kith git whoami",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := e.useGitHome(cmd.Context()); err != nil {
				return err
			}
			configured, err := gitsign.Repo{}.Config(cmd.Context(), gitSigningKey)
			if err != nil {
				return err
			}
			if configured == "" {
				return hint.With(errors.New("git has no "+gitSigningKey), "set it with: kith git init")
			}
			key, err := e.gitKey(configured)
			if err != nil {
				return fmt.Errorf("%s: %w", gitSigningKey, err)
			}
			if err := e.warnUnlessGitRunsKith(cmd.Context()); err != nil {
				return err
			}
			return e.print(e.named(key.ID), func(w io.Writer) { fmt.Fprintln(w, e.gitName(cmd.Context(), key.ID)) })
		},
	}
}
