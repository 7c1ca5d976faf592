"""`python app.py` serves the dashboard, and `app:server` is its WSGI application."""

if __name__ == "__main__":
    from peakcore.cli import main

    main()
else:
    from peakcore.dashboard.application import create_app

    app = create_app()
    server = app.server
