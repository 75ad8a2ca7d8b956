package postgres

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

var optionInError = regexp.MustCompile(`\b(ssl(mode|cert|certmode|key|rootcert|password)|connect_timeout|channel_binding|target_session_attrs|require_auth|(min|max)_protocol_version|pool_(min|max)_conns)\b`)

func parseURL(url string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err == nil {
		return config, takeClientOptions(&config.ConnConfig.Config)
	}
	// The parser quotes the URL, and cannot find the password in a broken one to
	// hide it. So of its message only the name of an option is passed on.
	what := "the database URL"
	if refusal, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		refusal.ConnString = ""
		if option := optionInError.FindString(refusal.Error()); option != "" {
			what = option + " in " + what
		}
	}
	return nil, fmt.Errorf("cannot use %s\nhint: it should look like postgres://USER:PASSWORD@HOST:5432/DATABASE?sslmode=verify-full, with special characters percent-encoded, and name only files that exist", what)
}

var tlsVersions = map[string]uint16{"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13}

// takeClientOptions handles the options that libpq acts on itself and pgx does
// not know. Left alone, they would go to the server as settings.
func takeClientOptions(config *pgconn.Config) error {
	dialer := net.Dialer{KeepAliveConfig: net.KeepAliveConfig{Enable: true}}
	application := "kith"
	for name, value := range config.RuntimeParams {
		number, err := strconv.ParseUint(value, 10, 15)
		usable := err == nil
		switch name {
		case "keepalives":
			if number == 0 {
				dialer.KeepAlive, dialer.KeepAliveConfig.Enable = -1, false
			}
		case "keepalives_idle":
			dialer.KeepAliveConfig.Idle = time.Duration(number) * time.Second
		case "keepalives_interval":
			dialer.KeepAliveConfig.Interval = time.Duration(number) * time.Second
		case "keepalives_count":
			dialer.KeepAliveConfig.Count = int(number)
		case "ssl_min_protocol_version", "ssl_max_protocol_version":
			var version uint16
			version, usable = tlsVersions[strings.ToLower(value)]
			limitTLS(config, name == "ssl_min_protocol_version", version)
		case "fallback_application_name":
			application, usable = value, true
		case "gssencmode":
			usable = value == "disable" || value == "prefer"
		case "sslcompression", "gsslib", "gssdelegation", "load_balance_hosts":
			// These change nothing without compression, GSSAPI, or a second server that takes writes.
			usable = true
		case "hostaddr", "sslcrl", "sslcrldir", "requirepeer", "requiressl", "replication":
			// To ignore one of these would be to connect in a way that was ruled out.
			usable = false
		default:
			continue
		}
		if !usable && value != "" {
			return fmt.Errorf("the database URL has %s=%q, which Kith does not support", name, value)
		}
		delete(config.RuntimeParams, name)
	}
	config.DialFunc = dialer.DialContext
	config.RuntimeParams["application_name"] = cmp.Or(config.RuntimeParams["application_name"], application)
	return nil
}

func limitTLS(config *pgconn.Config, lowest bool, version uint16) {
	for _, host := range append([]*pgconn.FallbackConfig{{TLSConfig: config.TLSConfig}}, config.Fallbacks...) {
		switch {
		case host.TLSConfig == nil:
		case lowest:
			host.TLSConfig.MinVersion = max(version, tls.VersionTLS12)
		default:
			host.TLSConfig.MaxVersion = version
		}
	}
}

var (
	optionWord = regexp.MustCompile(`(?s)(\\.|[^\s\\])+`)
	escaped    = regexp.MustCompile(`(?s)\\(.)`)
)

// askedSetting returns what the URL or PGOPTIONS sets one of the server's
// settings to, as the server would read it: a parameter of that name, or else
// the last "-c name=value" or "--name=value" in options.
func askedSetting(config *pgconn.Config, name string) (value string, asked bool) {
	for key, value := range config.RuntimeParams {
		if strings.EqualFold(key, name) {
			return value, true
		}
	}
	for _, word := range optionWord.FindAllString(config.RuntimeParams["options"], -1) {
		word = escaped.ReplaceAllString(word, "$1")
		key, given, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(word, "-c"), "--"), "=")
		if strings.EqualFold(strings.ReplaceAll(key, "-", "_"), name) {
			value, asked = given, true
		}
	}
	return value, asked
}
