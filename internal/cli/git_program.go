package cli

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/cli/gitsign"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/textfile"
)

// rewriteArgs lets git, which cannot name a subcommand, run one.
func rewriteArgs(args []string) []string {
	if gitsign.IsRequest(args) {
		return append([]string{"git", "program", "--"}, args...)
	}
	return args
}

func newGitProgramCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:     "program ARGUMENT...",
		Short:   "Answer git as its gpg.program",
		Example: "  kith --status-fd=2 -bsau KEY",
		Hidden:  true,
		RunE: func(cmd *cobra.Command, args []string) error {
			request, err := gitsign.ParseRequest(args)
			if err != nil {
				return err
			}
			payload, err := textfile.ReadBytes(e.stdin, gitsign.MaxObjectSize)
			if err != nil {
				return err
			}
			if err := e.useGitHome(cmd.Context()); err != nil {
				return err
			}
			if request.SigningKey != "" {
				return e.signForGit(cmd.Context(), request.SigningKey, payload)
			}
			return e.verifyForGit(cmd.Context(), request.SignatureFile, payload, args)
		},
	}
}

func (e *env) signForGit(ctx context.Context, name string, payload []byte) error {
	file, err := e.gitKey(name)
	if err != nil {
		return hint.With(err, "git's %s must name a key here; set it with: kith git init KEY", gitSigningKey)
	}
	key, err := e.unlockUnderGit(ctx, file)
	if err != nil {
		return err
	}
	armoured, err := gitsign.Sign(ctx, key, payload)
	if err != nil {
		return err
	}
	gitsign.ReportSigned(e.stderr, key.ID())
	_, err = e.stdout.Write(armoured)
	return err
}

// unlockUnderGit asks at the terminal itself, as git holds all three streams.
func (e *env) unlockUnderGit(ctx context.Context, file *home.KeyFile) (*agent.Key, error) {
	device := "/dev/tty"
	if runtime.GOOS == "windows" {
		device = "CONOUT$"
	}
	asker := *e
	if file.Locked() {
		if terminal, err := os.OpenFile(device, os.O_RDWR, 0); err == nil {
			e.onClose(terminal.Close)
			asker.stderr = terminal
		}
	}
	return asker.unlock(ctx, file)
}

func (e *env) verifyForGit(ctx context.Context, signatureFile string, payload []byte, args []string) error {
	input, err := e.openInput(signatureFile)
	if err != nil {
		return err
	}
	armoured, err := io.ReadAll(io.LimitReader(input, gitsign.MaxArmourSize+1))
	if err != nil {
		return err
	}
	signer, err := gitsign.Verify(payload, armoured)
	switch {
	case err == nil:
		name := e.gitName(ctx, signer)
		e.note("Good signature from %s", name)
		gitsign.ReportGood(e.stdout, signer, name, e.trustedByGit(ctx, signer))
		return nil
	case errors.Is(err, agent.ErrBadSignature):
		name := e.gitName(ctx, signer)
		e.note("BAD signature, which claims to be from %s", name)
		gitsign.ReportBad(e.stdout, signer, name)
		return errNo
	case errors.Is(err, gitsign.ErrForeign):
		// A history may also hold real PGP signatures, which should go on verifying.
		gpg := exec.CommandContext(ctx, "gpg", args...)
		gpg.Stdin, gpg.Stdout, gpg.Stderr = bytes.NewReader(payload), e.stdout, e.stderr
		if gpg.Start() == nil {
			if gpg.Wait() != nil {
				return errNo
			}
			return nil
		}
	}
	gitsign.ReportUnreadable(e.stdout)
	return err
}

// trustedByGit is true for the writers of the repository's group or, if it has
// none, for the keys in the home. An alias is only a name, and earns no trust.
func (e *env) trustedByGit(ctx context.Context, signer agent.ID) bool {
	name, err := gitsign.Repo{}.Config(ctx, gitGroupKey)
	if err == nil && name == "" {
		_, err := e.gitKey(signer.String())
		return err == nil
	}
	var group agent.ID
	if err == nil {
		group, err = e.gitGroup(ctx, name)
	}
	var replica *kith.Replica
	if err == nil {
		replica, err = e.reader(ctx)
	}
	var writes bool
	if err == nil {
		writes, err = replica.Check(ctx, group, signer, kith.Write)
	}
	if err != nil {
		e.warn("cannot tell whether the signer holds write: %v", err)
	} else if !writes {
		e.warn("the signer does not hold write on %s", e.name(group))
	}
	return writes && err == nil
}
