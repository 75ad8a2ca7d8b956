package gitsign

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/kith/kith/agent"
)

// A Request is what git asks of its gpg.program. One of the fields is set.
type Request struct {
	SigningKey    string // sign standard input as this user.signingkey
	SignatureFile string // verify standard input against this file
}

// IsRequest reports whether a command line is git calling its gpg.program.
func IsRequest(args []string) bool {
	return len(args) > 0 && (strings.HasPrefix(args[0], "--status-fd=") || strings.HasPrefix(args[0], "--keyid-format="))
}

// ParseRequest reads the two command lines that git uses.
func ParseRequest(args []string) (Request, error) {
	if len(args) == 3 && args[0] == "--status-fd=2" && args[1] == "-bsau" && args[2] != "" {
		return Request{SigningKey: args[2]}, nil
	}
	if i := slices.Index(args, "--verify"); i > 0 && len(args) == i+3 && args[i+1] != "" && args[i+2] == "-" {
		return Request{SignatureFile: args[i+1]}, nil
	}
	return Request{}, errors.New("these are not the arguments that git gives its signing program")
}

// Git learns the outcome from lines in GnuPG's status format. It looks for a
// newline before each one, hence the opening lines.

// ReportSigned tells git, on standard error, that a signature was made.
func ReportSigned(status io.Writer, id agent.ID) {
	fmt.Fprintf(status, "[GNUPG:] BEGIN_SIGNING\n[GNUPG:] SIG_CREATED D 0 0 00 %d %s\n", time.Now().Unix(), id)
}

// ReportGood tells git, on standard output, that a signature is good. The name
// must be one line. Git shows G for a trusted signer, and else U.
func ReportGood(status io.Writer, id agent.ID, name string, trusted bool) {
	trust := "UNDEFINED"
	if trusted {
		trust = "FULLY"
	}
	fmt.Fprintf(status, "[GNUPG:] NEWSIG\n[GNUPG:] GOODSIG %[1]s %[2]s\n[GNUPG:] VALIDSIG %[1]s - 0 0 0 0 0 0 00 %[1]s\n[GNUPG:] TRUST_%[3]s 0 kith\n", id, name, trust)
}

// ReportBad tells git that a signature is not from whom it claims. Git shows B.
func ReportBad(status io.Writer, id agent.ID, name string) {
	fmt.Fprintf(status, "[GNUPG:] NEWSIG\n[GNUPG:] BADSIG %s %s\n", id, name)
}

// ReportUnreadable tells git that a signature could not be checked. Git shows E.
func ReportUnreadable(status io.Writer) {
	fmt.Fprint(status, "[GNUPG:] NEWSIG\n[GNUPG:] ERRSIG unknown 0 0 00 0 4\n")
}
